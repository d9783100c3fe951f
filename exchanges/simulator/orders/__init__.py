"""Order matching, in no exchange's spelling. Callers hold the venue's lock and the exact context."""

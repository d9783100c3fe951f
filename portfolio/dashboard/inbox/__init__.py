"""The inbox: what waits for a person, above what has happened."""

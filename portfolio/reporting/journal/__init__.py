"""The books in double entry, in pesos."""

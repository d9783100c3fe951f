"""Kraken, from its exported ledgers."""

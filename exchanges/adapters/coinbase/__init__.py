"""Coinbase, from its exported transaction history."""

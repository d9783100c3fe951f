"""Trezor's hardware wallets, from the transactions that Trezor Suite exports."""

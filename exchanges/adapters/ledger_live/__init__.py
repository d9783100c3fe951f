"""Ledger's hardware wallets, from the operations that Ledger Live exports."""

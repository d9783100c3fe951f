"""A chain of blocks, wallets on it, and an Esplora server in front of it."""

"""A watch-only Bitcoin wallet, read from an Esplora server."""

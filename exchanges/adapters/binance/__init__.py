"""Binance, from the files that it exports."""

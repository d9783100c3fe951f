"""Bittrex: its v1.1 API and its SignalR hub."""

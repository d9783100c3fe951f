"""Bitfinex: one venue behind its v2 and v1 APIs and its stream."""

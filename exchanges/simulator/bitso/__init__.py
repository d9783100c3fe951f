"""Bitso's REST protocol, stream and webhooks, over the neutral accounts, prices and books."""

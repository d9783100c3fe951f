"""Bitso's v3 REST protocol, over the neutral accounts and prices."""

"""The prices page, and the buttons about prices."""

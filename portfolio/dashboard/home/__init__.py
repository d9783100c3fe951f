"""Home and the page of a single asset."""

"""The Settings pages for a portfolio and for a member's own login."""

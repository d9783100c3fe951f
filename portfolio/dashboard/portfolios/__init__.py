"""Creating a portfolio and changing its name, kind, currency or time zone."""

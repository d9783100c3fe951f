"""The pages of the month end."""

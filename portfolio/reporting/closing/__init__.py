"""Closing a month: its checklist, its categories, and the alert when a closed month changes."""

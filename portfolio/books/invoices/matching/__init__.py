"""Linking payments with the invoices that they pay."""

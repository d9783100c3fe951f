"""Invoices, customers and suppliers: who owes whom."""

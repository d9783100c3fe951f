"""The pages of invoices, customers and suppliers."""

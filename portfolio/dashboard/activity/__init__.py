"""The Activity list, with its filters, search and totals."""

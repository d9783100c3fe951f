"""Notes, invoice numbers and counterparty names that people add to entries and movements."""

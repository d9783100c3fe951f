"""The pages of files, and of their mappings."""

"""Tables in a layout that Arqueo does not know, read as a person has mapped their columns."""

"""Everything, in any year, that could still change a figure, and the ways to settle it."""

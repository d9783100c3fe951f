"""What was gained and lost, lot by lot. `disposals` pages through it."""

from portfolio.gains.reports import DisposalPage, disposals

__all__ = ["DisposalPage", "disposals"]

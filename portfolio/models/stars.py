from django.db import models

from exchanges.models import Market
from portfolio.models.access import User


class StarredMarket(models.Model):
    """A person's own, in every portfolio of theirs."""

    user = models.ForeignKey(User, models.CASCADE, related_name="stars", db_index=False)
    market = models.ForeignKey(Market, models.CASCADE, related_name="+")

    class Meta:
        constraints = (models.UniqueConstraint(fields=["user", "market"], name="one_star_for_a_market"),)

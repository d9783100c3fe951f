from contextlib import suppress

from django.core.cache import cache

from exchanges.errors import ExchangeError
from exchanges.models import Market
from exchanges.registry import public_protocol
from exchanges.transport import public_client
from exchanges.volumes import GivesVolumes, Volume

KEPT_SECONDS, FAILURE_KEPT_SECONDS = 180, 15


def volumes_of(market: Market) -> list[Volume]:
    """Empty where the exchange gives none, or has not answered."""
    key = f"volumes:{market.pk}"
    volumes: list[Volume] | None = cache.get(key)
    if volumes is None:
        with suppress(ExchangeError), public_client(public_protocol(market.exchange).name) as client:
            volumes = client.volumes(market.pair) if isinstance(client, GivesVolumes) else []
        cache.set(key, volumes or [], FAILURE_KEPT_SECONDS if volumes is None else KEPT_SECONDS)
    return volumes or []

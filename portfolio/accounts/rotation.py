from django.conf import settings
from django.db import transaction

from exchanges import vault
from exchanges.models import Canary, Connection
from exchanges.transport import CREDENTIALS
from portfolio.access import audit
from portfolio.access.adapters import reseal_second_factors
from portfolio.models import Portfolio
from portfolio.webhooks.addresses import reseal_webhooks


@transaction.atomic
def rotate_keys() -> int:
    """Seal every secret under the first master key, a new one if keys live in the file, and count them."""
    Canary.objects.select_for_update().get()
    if not settings.MASTER_KEYS:
        vault.add_key_to_file()
    connections = list(Connection.objects.select_for_update())
    for connection in connections:
        connection.sealed_credentials = vault.reseal(connection.sealed_credentials, purpose=CREDENTIALS)
        connection.save(update_fields=["sealed_credentials"])
    count = len(connections) + reseal_second_factors() + reseal_webhooks()
    vault.reseal_canary()
    for portfolio in Portfolio.objects.all():
        audit.record(portfolio, audit.COMMAND_LINE, audit.Action.KEYS_ROTATED)
    return count

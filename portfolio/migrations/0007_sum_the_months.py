from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import migrations


def sum_the_months(apps: Any, schema_editor: Any) -> None:
    changes: defaultdict[tuple[int, date, str], Decimal] = defaultdict(Decimal)
    days = apps.get_model("portfolio", "DailyRollup").objects.values_list(
        "account", "day", "asset", "inflow", "outflow", "fees"
    )
    for account_id, day, asset, *sums in days.iterator():
        changes[account_id, day.replace(day=1), asset] += sum(sums)
    model = apps.get_model("portfolio", "MonthlyRollup")
    model.objects.all().delete()
    model.objects.bulk_create(
        (
            model(account_id=account_id, month=month, asset=asset, change=change)
            for (account_id, month, asset), change in changes.items()
            if change
        ),
        batch_size=1000,
    )


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0006_notes_alerts_and_tokens")]
    operations = [migrations.RunPython(sum_the_months, migrations.RunPython.noop)]

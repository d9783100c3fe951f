from typing import Any

from django.db import migrations, models


def find_companies(apps: Any, schema_editor: Any) -> None:
    for portfolio in apps.get_model("portfolio", "Portfolio").objects.all():
        if (
            portfolio.memberships.count() > 1
            or portfolio.recipients.exists()
            or portfolio.payout_requests.exists()
            or portfolio.accounts.filter(payouts_allowed=True).exists()
        ):
            portfolio.kind = "company"
            portfolio.save(update_fields=["kind"])


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0037_compact_sqlite")]

    operations = [
        migrations.AddField(
            model_name="portfolio",
            name="kind",
            field=models.CharField(
                choices=[("personal", "Personal"), ("company", "Company")],
                db_default="personal",
                default="personal",
                max_length=16,
            ),
        ),
        migrations.RunPython(find_companies, migrations.RunPython.noop),
    ]

import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


def _id() -> tuple[str, "models.BigAutoField[int, int]"]:
    return "id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0040_activity"), ("exchanges", "0003_plain_names")]

    operations = [
        migrations.CreateModel(
            name="StarredMarket",
            fields=[
                _id(),
                (
                    "user",
                    models.ForeignKey(
                        settings.AUTH_USER_MODEL, models.CASCADE, related_name="stars", db_index=False
                    ),
                ),
                ("market", models.ForeignKey("exchanges.market", models.CASCADE, related_name="+")),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("user", "market"), name="one_star_for_a_market")
                ]
            },
        ),
        migrations.CreateModel(
            name="CancelAllRequest",
            fields=[
                _id(),
                (
                    "account",
                    models.ForeignKey(
                        "portfolio.account",
                        models.CASCADE,
                        related_name="cancel_all_requests",
                        db_index=False,
                    ),
                ),
                ("request_id", models.CharField(max_length=200)),
                ("asked_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("order_count", models.PositiveIntegerField()),
                ("problem", models.TextField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("account", "request_id"), name="one_cancel_all_a_request")
                ]
            },
        ),
    ]

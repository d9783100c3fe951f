import json
from datetime import datetime
from typing import Any

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import exchanges.fields


def date_records(apps: Any, editor: object) -> None:
    """Every record so far has an id, and so is not loose."""
    model = apps.get_model("portfolio", "SourceRecord")
    readable, last = model.objects.exclude(reading="").order_by("id").only("reading"), 0
    while batch := list(readable.filter(pk__gt=last)[:500]):
        for record in batch:
            record.time = datetime.fromisoformat(json.loads(record.reading)["time"])
        model.objects.bulk_update(batch, ["time"])
        last = batch[-1].pk


class Migration(migrations.Migration):
    dependencies = [
        ("portfolio", "0003_instructions"),
    ]

    operations = [
        migrations.CreateModel(
            name="BalanceTrail",
            fields=[
                (
                    "account",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="portfolio.account",
                    ),
                ),
                ("through", models.DateTimeField()),
                ("state", models.JSONField()),
            ],
        ),
        migrations.CreateModel(
            name="Import",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("account_name", models.CharField(max_length=100)),
                ("file_name", models.CharField(max_length=200)),
                ("digest", models.CharField(default="", max_length=64)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("receiving", "Being received"),
                            ("checking", "Being checked"),
                            ("waiting", "Waiting for you"),
                            ("refused", "Cannot be read"),
                            ("importing", "Importing"),
                            ("done", "Imported"),
                            ("undoing", "Being undone"),
                            ("undone", "Undone"),
                        ],
                        default="receiving",
                        max_length=16,
                    ),
                ),
                ("actor", models.CharField(max_length=150)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("format", models.CharField(default="", max_length=32)),
                ("answers", models.JSONField(default=dict)),
                ("preview", models.JSONField(null=True)),
                ("problem", models.JSONField(null=True)),
                ("records_done", models.PositiveIntegerField(default=0)),
                ("entries_added", models.IntegerField(default=0)),
            ],
        ),
        migrations.CreateModel(
            name="ImportChunk",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("content", models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name="LedgerSpan",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("source", models.CharField(max_length=64)),
                ("first", models.DateTimeField()),
                ("last", models.DateTimeField()),
                ("wallets", models.JSONField()),
                ("only_asset", models.CharField(max_length=32)),
            ],
        ),
        migrations.CreateModel(
            name="StatedBalance",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("asset", models.CharField(max_length=32)),
                ("day", models.DateField()),
                ("total", exchanges.fields.ExactDecimalField()),
            ],
        ),
        migrations.AddField(
            model_name="account",
            name="closed_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="account",
            name="first_shortfall",
            field=models.JSONField(null=True),
        ),
        migrations.AddField(
            model_name="reconciliationline",
            name="as_of",
            field=models.DateField(null=True),
        ),
        migrations.AddField(
            model_name="reconciliationline",
            name="break_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="reconciliationline",
            name="break_size",
            field=exchanges.fields.ExactDecimalField(null=True),
        ),
        migrations.AddField(
            model_name="sourcerecord",
            name="is_doubtful",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="sourcerecord",
            name="is_echo",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="sourcerecord",
            name="is_loose",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="sourcerecord",
            name="time",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="sourcerecord",
            name="verdicts",
            field=models.TextField(default=""),
        ),
        migrations.AlterField(
            model_name="dailyrollup",
            name="kind",
            field=models.CharField(
                choices=[
                    ("trade", "Trade"),
                    ("funding", "Funding"),
                    ("withdrawal", "Withdrawal"),
                    ("fee", "Fee"),
                    ("transfer", "Transfer"),
                    ("income", "Income"),
                    ("other", "Other"),
                ],
                max_length=16,
            ),
        ),
        migrations.AlterField(
            model_name="entry",
            name="kind",
            field=models.CharField(
                choices=[
                    ("trade", "Trade"),
                    ("funding", "Funding"),
                    ("withdrawal", "Withdrawal"),
                    ("fee", "Fee"),
                    ("transfer", "Transfer"),
                    ("income", "Income"),
                    ("other", "Other"),
                ],
                max_length=16,
                verbose_name="kind",
            ),
        ),
        migrations.AlterField(
            model_name="reconciliationline",
            name="doubt",
            field=models.CharField(
                choices=[
                    ("incomplete", "The history has not been read to its end."),
                    ("changed", "It has changed since the last sync that finished."),
                    ("set_aside", "Some rows could not be read."),
                    ("not_reported", "The exchange reports no balance for this asset."),
                    ("moving", "The balance kept changing during the sync."),
                    ("broken", "The total agrees, but the ledger's running balance has a break."),
                    ("importing", "An import is not finished."),
                    ("not_stated", "No balance has been entered to compare it with."),
                ],
                default="",
                max_length=16,
            ),
        ),
        migrations.AddIndex(
            model_name="sourcerecord",
            index=models.Index(fields=["account", "time"], name="record_by_time"),
        ),
        migrations.AddIndex(
            model_name="sourcerecord",
            index=models.Index(
                condition=models.Q(("is_loose", True)), fields=["account", "time"], name="record_loose"
            ),
        ),
        migrations.AddIndex(
            model_name="sourcerecord",
            index=models.Index(
                condition=models.Q(("is_doubtful", True)), fields=["account"], name="record_doubtful"
            ),
        ),
        migrations.AddField(
            model_name="import",
            name="account",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="imports",
                to="portfolio.account",
            ),
        ),
        migrations.AddField(
            model_name="import",
            name="portfolio",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="imports", to="portfolio.portfolio"
            ),
        ),
        migrations.AddField(
            model_name="importchunk",
            name="of",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="chunks", to="portfolio.import"
            ),
        ),
        migrations.AddField(
            model_name="ledgerspan",
            name="account",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="spans",
                to="portfolio.account",
            ),
        ),
        migrations.AddField(
            model_name="statedbalance",
            name="account",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="stated",
                to="portfolio.account",
            ),
        ),
        migrations.AddConstraint(
            model_name="ledgerspan",
            constraint=models.UniqueConstraint(fields=("account", "source"), name="one_span_a_source"),
        ),
        migrations.AddConstraint(
            model_name="statedbalance",
            constraint=models.UniqueConstraint(fields=("account", "asset"), name="one_statement_an_asset"),
        ),
        migrations.RunPython(date_records),
    ]

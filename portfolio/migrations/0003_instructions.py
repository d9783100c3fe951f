from typing import Any

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import exchanges.fields


def mark_closed_orders(apps: Any, editor: object) -> None:
    apps.get_model("portfolio", "Order").objects.filter(is_open=False).update(status="closed")


class Migration(migrations.Migration):
    dependencies = [
        ("portfolio", "0002_append_only_audit"),
    ]

    operations = [
        migrations.CreateModel(
            name="Instruction",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("request_id", models.CharField(max_length=200)),
                ("bundle", models.CharField(max_length=200)),
                ("kind", models.CharField(max_length=32)),
                ("terms", models.JSONField()),
                ("summary", models.TextField(verbose_name="order")),
                ("review", models.JSONField(default=dict)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("draft", "Draft"),
                            ("awaiting_approval", "Awaiting approval"),
                            ("ready", "Ready"),
                            ("sending", "Sending"),
                            ("accepted", "Accepted"),
                            ("rejected", "Rejected"),
                            ("unknown", "Unknown"),
                            ("expired", "Expired"),
                            ("declined", "Declined"),
                            ("withdrawn", "Cancelled before sending"),
                        ],
                        default="draft",
                        max_length=24,
                        verbose_name="state",
                    ),
                ),
                ("actor", models.CharField(max_length=150, verbose_name="by")),
                ("identity", models.TextField()),
                ("client_id", models.CharField(max_length=32)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("confirmed_at", models.DateTimeField(null=True)),
                ("expires_at", models.DateTimeField()),
                ("sent_at", models.DateTimeField(null=True)),
                ("deadline", models.DateTimeField(null=True)),
                ("check_at", models.DateTimeField(null=True)),
                ("checked_at", models.DateTimeField(null=True)),
                ("external_id", models.CharField(default="", max_length=100)),
                ("reply", models.TextField(default="")),
                ("advice", models.TextField(default="")),
                ("cause", models.TextField(default="")),
                ("settled_by", models.CharField(default="", max_length=150)),
            ],
            options={
                "verbose_name": "instruction",
                "verbose_name_plural": "instructions",
            },
        ),
        migrations.AlterModelOptions(
            name="order",
            options={"verbose_name": "order", "verbose_name_plural": "orders"},
        ),
        migrations.AddField(
            model_name="account",
            name="order_limit",
            field=exchanges.fields.ExactDecimalField(null=True),
        ),
        migrations.AddField(
            model_name="account",
            name="order_limit_currency",
            field=models.CharField(default="", max_length=32),
        ),
        migrations.AddField(
            model_name="account",
            name="orders_read_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="account",
            name="orders_asked_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="order",
            name="cancel_advice",
            field=models.TextField(default=""),
        ),
        migrations.AddField(
            model_name="order",
            name="cancel_asked_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="order",
            name="cancel_cause",
            field=models.TextField(default=""),
        ),
        migrations.AddField(
            model_name="order",
            name="changed_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="order",
            name="check_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="order",
            name="is_margin",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="order",
            name="status",
            field=models.CharField(
                choices=[
                    ("open", "Open"),
                    ("filled", "Filled"),
                    ("cancelled", "Cancelled"),
                    ("closed", "No longer open"),
                ],
                default="open",
                max_length=16,
            ),
        ),
        migrations.RunPython(mark_closed_orders),
        migrations.RemoveField(
            model_name="order",
            name="is_open",
        ),
        migrations.AddField(
            model_name="order",
            name="stop",
            field=exchanges.fields.ExactDecimalField(null=True),
        ),
        migrations.AddField(
            model_name="portfolio",
            name="is_frozen",
            field=models.BooleanField(default=False),
        ),
        migrations.AlterField(
            model_name="accountevent",
            name="kind",
            field=models.CharField(
                choices=[("movement", "Movement"), ("summary", "Summary"), ("fill", "Fill")], max_length=32
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(fields=["account", "status"], name="order_by_status"),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(fields=["account", "time", "id"], name="order_by_time"),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("check_at__isnull", False)), fields=["check_at"], name="order_due"
            ),
        ),
        migrations.AddField(
            model_name="instruction",
            name="account",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="instructions",
                to="portfolio.account",
                verbose_name="account",
            ),
        ),
        migrations.AddField(
            model_name="instruction",
            name="portfolio",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="instructions",
                to="portfolio.portfolio",
            ),
        ),
        migrations.AddField(
            model_name="instruction",
            name="replaces",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="replacements",
                to="portfolio.order",
            ),
        ),
        migrations.AddField(
            model_name="instruction",
            name="user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddIndex(
            model_name="instruction",
            index=models.Index(fields=["state", "portfolio"], name="instruction_by_state"),
        ),
        migrations.AddIndex(
            model_name="instruction",
            index=models.Index(fields=["account", "bundle"], name="instruction_by_bundle"),
        ),
        migrations.AddIndex(
            model_name="instruction",
            index=models.Index(fields=["portfolio", "created_at", "id"], name="instruction_by_time"),
        ),
        migrations.AddIndex(
            model_name="instruction",
            index=models.Index(
                condition=models.Q(("check_at__isnull", False)), fields=["check_at"], name="instruction_due"
            ),
        ),
        migrations.AddConstraint(
            model_name="instruction",
            constraint=models.UniqueConstraint(
                fields=("account", "request_id"), name="one_instruction_a_request"
            ),
        ),
        migrations.AddConstraint(
            model_name="instruction",
            constraint=models.UniqueConstraint(
                condition=models.Q(("external_id", ""), _negated=True),
                fields=("account", "kind", "external_id"),
                name="one_instruction_a_record",
            ),
        ),
        migrations.AddConstraint(
            model_name="instruction",
            constraint=models.UniqueConstraint(
                condition=models.Q(("state__in", ("ready", "sending", "accepted", "unknown"))),
                fields=("replaces",),
                name="one_replacement_an_order",
            ),
        ),
    ]

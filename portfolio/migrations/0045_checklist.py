import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import exchanges.fields


class Migration(migrations.Migration):
    dependencies = [
        ("portfolio", "0044_prices"),
    ]

    operations = [
        migrations.AddField("entry", "worth", exchanges.fields.ExactDecimalField(null=True)),
        migrations.AddField("entry", "worth_currency", models.CharField(max_length=32, null=True)),
        migrations.AddField("entry", "flag", models.CharField(max_length=32, null=True)),
        migrations.AddField(
            model_name="entrylabel",
            name="acquired",
            field=models.DateField(null=True),
        ),
        migrations.AlterField(
            model_name="entrylabel",
            name="name",
            field=models.CharField(
                choices=[
                    ("income", "Income"),
                    ("gift", "Gift"),
                    ("payment", "Payment"),
                    ("own_wallet", "Own wallet"),
                    ("bought", "Bought elsewhere"),
                    ("sold", "Sold elsewhere"),
                    ("lost", "Lost or stolen"),
                ],
                default="",
                max_length=16,
            ),
        ),
        migrations.CreateModel(
            name="ChecklistDecision",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("time", models.DateTimeField(default=django.utils.timezone.now)),
                ("actor", models.CharField(max_length=150)),
                ("answer", models.CharField(max_length=16)),
                ("item_count", models.PositiveIntegerField()),
                ("subject", models.TextField()),
                ("changes", models.JSONField()),
                (
                    "portfolio",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="checklist_decisions",
                        to="portfolio.portfolio",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="LabelRule",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "field",
                    models.CharField(
                        choices=[("address", "Address"), ("description", "Description")], max_length=16
                    ),
                ),
                ("text", models.TextField()),
                ("is_incoming", models.BooleanField()),
                (
                    "name",
                    models.CharField(
                        choices=[
                            ("income", "Income"),
                            ("gift", "Gift"),
                            ("payment", "Payment"),
                            ("own_wallet", "Own wallet"),
                            ("bought", "Bought elsewhere"),
                            ("sold", "Sold elsewhere"),
                            ("lost", "Lost or stolen"),
                        ],
                        max_length=16,
                    ),
                ),
                (
                    "account",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="portfolio.account",
                    ),
                ),
                (
                    "portfolio",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="label_rules",
                        to="portfolio.portfolio",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="entrylabel",
            name="rule",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="labels",
                to="portfolio.labelrule",
            ),
        ),
        migrations.CreateModel(
            name="ChecklistItem",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("run", models.BigIntegerField()),
                ("number", models.BigIntegerField()),
                ("key", models.CharField(max_length=32)),
                ("kind", models.CharField(max_length=16)),
                ("is_valued", models.BooleanField()),
                ("years", models.TextField()),
                ("content", models.TextField()),
                (
                    "report",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="checklist",
                        to="portfolio.gainsreport",
                    ),
                ),
            ],
            options={
                "indexes": [models.Index(fields=["report", "run", "number"], name="checklist_in_order")],
            },
        ),
    ]

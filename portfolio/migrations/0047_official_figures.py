import django.db.models.deletion
from django.db import migrations, models

import exchanges.fields


class Migration(migrations.Migration):
    dependencies = [
        ("portfolio", "0046_yearly_report"),
    ]

    operations = [
        migrations.CreateModel(
            name="DofYear",
            fields=[
                ("year", models.IntegerField(primary_key=True, serialize=False)),
                ("is_wanted", models.BooleanField(default=False)),
                ("retry_at", models.DateTimeField(null=True)),
                ("problem", models.TextField(default="")),
                ("version", models.BigIntegerField(default=0)),
            ],
        ),
        migrations.CreateModel(
            name="OwnFigure",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("series", models.CharField(choices=[("inpc", "INPC"), ("uma", "UMA")], max_length=8)),
                ("period", models.DateField()),
                ("value", exchanges.fields.ExactDecimalField()),
                (
                    "portfolio",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="own_figures",
                        to="portfolio.portfolio",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("portfolio", "series", "period"), name="one_figure_a_period"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="PublishedRate",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("rate", exchanges.fields.ExactDecimalField(null=True)),
                ("file_name", models.CharField(default="", max_length=255)),
                (
                    "portfolio",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="published_rates",
                        to="portfolio.portfolio",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("portfolio", "day"), name="one_own_rate_a_day"),
                    models.UniqueConstraint(
                        condition=models.Q(("portfolio", None)),
                        fields=("day",),
                        name="one_published_rate_a_day",
                    ),
                ],
            },
        ),
    ]

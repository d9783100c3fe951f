from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0043_wallets")]

    operations = [
        migrations.AddField(
            model_name="portfolio",
            name="price_source",
            field=models.CharField(db_default="", default="", max_length=32),
        ),
        migrations.AddField(
            model_name="priceseries",
            name="asset",
            field=models.CharField(db_default="", default="", max_length=32),
        ),
        migrations.AddField(
            model_name="priceseries",
            name="is_withheld",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="priceseries",
            name="kind",
            field=models.CharField(db_default="", default="", max_length=16),
        ),
        migrations.CreateModel(
            name="Coin",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("asset", models.CharField(max_length=32)),
                (
                    "mark",
                    models.CharField(
                        choices=[("worthless", "Worthless"), ("hidden", "Hidden")], default="", max_length=16
                    ),
                ),
                ("marked_on", models.DateField(null=True)),
                ("doubt", models.JSONField(null=True)),
                (
                    "answer",
                    models.CharField(
                        choices=[("same_coin", "The same coin"), ("other_coin", "Another coin")],
                        default="",
                        max_length=16,
                    ),
                ),
                (
                    "portfolio",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=models.CASCADE,
                        related_name="coins",
                        to="portfolio.portfolio",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("portfolio", "asset"), name="one_row_a_coin")
                ],
            },
        ),
    ]

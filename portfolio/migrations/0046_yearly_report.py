from django.db import migrations, models

import exchanges.fields

METHODS = [("fifo", "FIFO"), ("lifo", "LIFO"), ("hifo", "HIFO"), ("average", "Average cost")]


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0045_checklist")]

    operations = [
        migrations.AddField(
            "portfolio",
            "gains_method",
            models.CharField(choices=METHODS, db_default="fifo", default="fifo", max_length=16),
        ),
        migrations.RemoveConstraint("gainsreport", "one_report_a_method"),
        migrations.AddField(
            "gainsreport", "official_rate", models.BooleanField(db_default=False, default=False)
        ),
        migrations.AddField("gainsreport", "years", models.TextField(db_default="", default="")),
        migrations.AddConstraint(
            "gainsreport",
            models.UniqueConstraint(
                fields=("portfolio", "method", "currency", "official_rate"), name="one_report_a_method"
            ),
        ),
        migrations.AddField("disposal", "buy_fees", exchanges.fields.ExactDecimalField(null=True)),
        migrations.AddField("disposal", "rate_day", models.DateField(null=True)),
        migrations.AddField("disposal", "lot_rate_day", models.DateField(null=True)),
    ]

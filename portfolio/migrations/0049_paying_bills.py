from django.db import migrations, models

import exchanges.fields


class Migration(migrations.Migration):
    dependencies = [
        ("portfolio", "0048_invoices"),
    ]

    operations = [
        migrations.AddField(
            model_name="payout",
            name="bill_open",
            field=exchanges.fields.ExactDecimalField(null=True),
        ),
        migrations.AddField(
            model_name="payout",
            name="recipient_rfc",
            field=models.CharField(db_default="", default="", max_length=13),
        ),
        migrations.AddField(
            model_name="payoutrequest",
            name="title",
            field=models.TextField(db_default="", default=""),
        ),
        migrations.AddField(
            model_name="recipient",
            name="group",
            field=models.TextField(db_default="", default=""),
        ),
        migrations.AddField(
            model_name="recipient",
            name="rfc",
            field=models.CharField(db_default="", default="", max_length=13),
        ),
        migrations.AddIndex(
            model_name="payoutrequest",
            index=models.Index(fields=["portfolio", "requested_at", "id"], name="payout_request_by_time"),
        ),
    ]

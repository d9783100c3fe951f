from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("portfolio", "0020_indexes_of_movements"),
    ]

    operations = [
        migrations.AlterField(
            model_name="alert",
            name="kind",
            field=models.CharField(
                choices=[
                    ("deposit", "Deposit"),
                    ("withdrawal", "Withdrawal that Arqueo did not send"),
                    ("fill", "Fill"),
                    ("approval", "Approval waiting"),
                    ("unknown", "Unknown outcome"),
                    ("unpaid", "Payout not paid"),
                    ("sync", "Failing sync"),
                    ("difference", "New difference"),
                    ("price", "Price threshold"),
                    ("liquidation", "Near liquidation"),
                    ("announcement", "Announcement"),
                ],
                max_length=16,
            ),
        ),
    ]

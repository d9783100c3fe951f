from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0038_portfolio_kind")]

    operations = [
        migrations.AlterField(
            model_name="alert",
            name="kind",
            field=models.CharField(
                choices=[
                    ("deposit", "Deposit"),
                    ("withdrawal", "Withdrawal that Arqueo did not send"),
                    ("fill", "Filled order"),
                    ("approval", "Approval waiting"),
                    ("unknown", "Unknown outcome"),
                    ("unpaid", "Payout not paid"),
                    ("sync", "Failing sync"),
                    ("difference", "New difference"),
                    ("price", "Price alert"),
                    ("liquidation", "Near liquidation"),
                    ("announcement", "Announcement"),
                ],
                max_length=16,
            ),
        ),
    ]

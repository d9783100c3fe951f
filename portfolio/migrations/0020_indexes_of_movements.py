from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("portfolio", "0019_times_of_an_account"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="movement",
            index=models.Index(fields=["account", "direction", "time", "id"], name="movement_by_account"),
        ),
        migrations.AddIndex(
            model_name="movement",
            index=models.Index(
                fields=["portfolio", "direction", "asset", "time", "id"], name="movement_by_asset"
            ),
        ),
        migrations.AddIndex(
            model_name="movement",
            index=models.Index(
                fields=["portfolio", "direction", "status", "time", "id"], name="movement_by_outcome"
            ),
        ),
        migrations.AddIndex(
            model_name="movement",
            index=models.Index(fields=["counterparty_account", "portfolio"], name="movement_by_counterparty"),
        ),
    ]

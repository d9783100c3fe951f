from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0042_column_mappings")]

    operations = [
        migrations.AddField("synccursor", "scan_state", models.TextField(db_default="", default="")),
    ]

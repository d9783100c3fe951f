from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0042_column_mappings")]

    operations = []

from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0037_compact_sqlite")]

    operations = []

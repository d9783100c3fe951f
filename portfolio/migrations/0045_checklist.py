from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0044_prices")]

    operations = []

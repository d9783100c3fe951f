from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0041_starred_markets")]

    operations = []

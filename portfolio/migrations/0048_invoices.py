from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0047_official_figures")]

    operations = []

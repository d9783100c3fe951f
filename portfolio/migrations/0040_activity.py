from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0039_inbox")]

    operations = []

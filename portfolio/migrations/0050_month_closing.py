from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0049_paying_bills")]

    operations = []

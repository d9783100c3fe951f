from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0046_yearly_report")]

    operations = []

from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0038_portfolio_kind")]

    operations = []

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0014_named_fills")]
    operations = [
        migrations.AddField(model_name="alertcursor", name="edition", field=models.BigIntegerField(null=True))
    ]

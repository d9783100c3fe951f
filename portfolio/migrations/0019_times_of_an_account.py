from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("portfolio", "0018_disposals_without_a_constraint"),
    ]

    operations = [
        migrations.AddField(
            model_name="account",
            name="orders_confirmed_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="account",
            name="told_at",
            field=models.DateTimeField(null=True),
        ),
    ]

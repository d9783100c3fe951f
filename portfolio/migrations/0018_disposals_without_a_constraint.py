import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("portfolio", "0017_keys_in_the_word_index"),
    ]

    operations = [
        migrations.AlterField(
            model_name="disposal",
            name="report",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="disposals",
                to="portfolio.gainsreport",
            ),
        ),
    ]

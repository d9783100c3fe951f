import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("portfolio", "0041_starred_markets"),
    ]

    operations = [
        migrations.AddField(
            model_name="import",
            name="sheet",
            field=models.CharField(db_default="", default="", max_length=200),
        ),
        migrations.AlterField(
            model_name="import",
            name="state",
            field=models.CharField(
                choices=[
                    ("receiving", "Being received"),
                    ("checking", "Being checked"),
                    ("waiting", "Waiting for you"),
                    ("refused", "Cannot be read"),
                    ("unmapped", "Columns to map"),
                    ("queued", "Next in line"),
                    ("importing", "Importing"),
                    ("done", "Imported"),
                    ("undoing", "Being undone"),
                    ("undone", "Undone"),
                ],
                default="receiving",
                max_length=16,
            ),
        ),
        migrations.CreateModel(
            name="Upload",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("left_out", models.JSONField(default=list)),
                ("confirmed_by", models.CharField(default="", max_length=150)),
                ("confirmed_from", models.CharField(default="", max_length=64)),
                (
                    "portfolio",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="uploads",
                        to="portfolio.portfolio",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="import",
            name="upload",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="imports",
                to="portfolio.upload",
            ),
        ),
        migrations.CreateModel(
            name="ColumnMapping",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("format", models.CharField(max_length=32)),
                ("name", models.CharField(max_length=100)),
                ("terms", models.JSONField()),
                (
                    "portfolio",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="column_mappings",
                        to="portfolio.portfolio",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("portfolio", "format"), name="one_mapping_a_header")
                ],
            },
        ),
    ]

from typing import Any

from django.db import migrations, models
from django.db.models import Q


def mark_named_fills(apps: Any, editor: Any) -> None:
    if editor.connection.vendor == "postgresql":
        # A table with checks pending cannot be altered.
        editor.execute("SET CONSTRAINTS ALL IMMEDIATE")
    fills = apps.get_model("portfolio", "SourceRecord").objects.filter(
        Q(reading__startswith='{"type":"trade"')
        | Q(reading__contains='"fill":{')
        | Q(reading__contains='"fee_for":"trade"')
    )
    fills.exclude(key__startswith="#").exclude(reading__contains='"id":""').update(is_named_fill=True)


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0013_entry_trigrams")]
    operations = [
        migrations.AddField(
            model_name="sourcerecord", name="is_named_fill", field=models.BooleanField(default=False)
        ),
        migrations.RunPython(mark_named_fills, migrations.RunPython.noop),
        migrations.AddIndex(
            model_name="sourcerecord",
            index=models.Index(
                condition=Q(is_named_fill=False), fields=["account", "time"], name="record_unusual"
            ),
        ),
    ]

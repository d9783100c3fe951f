from collections import defaultdict
from typing import Any

import django.db.models.deletion
from django.db import migrations, models

_BATCH = 500


def give_shapes(apps: Any, editor: Any) -> None:
    if editor.connection.vendor == "postgresql":
        # A table with checks pending cannot be altered.
        editor.execute("SET CONSTRAINTS ALL IMMEDIATE")
    entries, legs, shapes = (
        apps.get_model("portfolio", name).objects for name in ("Entry", "Leg", "EntryShape")
    )
    known: dict[tuple[Any, ...], int] = {}
    rest = rows = entries.order_by("id").values_list("id", "account", "kind", "side")
    while batch := list(rest[:_BATCH]):
        assets, of_shape = defaultdict(set), defaultdict(list)
        of_batch = legs.filter(entry__gte=batch[0][0], entry__lte=batch[-1][0]).order_by()
        for entry_id, asset in of_batch.values_list("entry", "asset"):
            assets[entry_id].add(asset)
        for entry_id, account_id, kind, side in batch:
            key = (account_id, kind, side, *sorted(assets[entry_id]))
            if key not in known:
                known[key] = shapes.create(account_id=account_id, kind=kind, side=side, assets=key[3:]).pk
            of_shape[known[key]].append(entry_id)
        for shape_id, ids in of_shape.items():
            entries.filter(pk__in=ids).update(shape=shape_id)
        rest = rows.filter(pk__gt=batch[-1][0])


def _shape(*, null: bool) -> "models.ForeignKey[Any, Any]":
    return models.ForeignKey(
        db_index=False,
        null=null,
        on_delete=django.db.models.deletion.DO_NOTHING,
        related_name="+",
        to="portfolio.entryshape",
    )


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0011_remitting")]
    operations = [
        migrations.CreateModel(
            name="EntryShape",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("kind", models.CharField(max_length=16)),
                ("side", models.CharField(max_length=4)),
                ("assets", models.JSONField()),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="shapes",
                        to="portfolio.account",
                    ),
                ),
            ],
        ),
        migrations.AddField(model_name="entry", name="shape", field=_shape(null=True)),
        migrations.RunPython(give_shapes, migrations.RunPython.noop),
        migrations.AlterField(model_name="entry", name="shape", field=_shape(null=False)),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(fields=["shape", "time", "sequence", "id"], name="entry_by_shape"),
        ),
    ]

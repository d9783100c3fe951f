"""Search finds amounts and unpunctuated names, and the list of entries shows unbooked movements."""

from typing import Any

from django.db import migrations, models

from portfolio.core.text import searchable_text

DIRECTIONS = [("funding", "Deposit"), ("withdrawal", "Withdrawal")]
KINDS = [
    ("trade", "Trade"),
    *DIRECTIONS,
    *((kind, kind.capitalize()) for kind in ("return", "fee", "transfer", "income", "adjustment")),
    ("opening", "Opening balance"),
    ("other", "Other"),
]


def _of_movement(search: str) -> str:
    text, _, asset = search.rpartition(" ")
    return f"{searchable_text(text)} {asset}"


def add_bare_words(apps: Any, editor: Any) -> None:
    for name in ("Entry", "Movement", "MovementNote", "Counterparty"):
        model, last = apps.get_model("portfolio", name), 0
        rewrite = _of_movement if name == "Movement" else searchable_text
        rows = model.objects.using(editor.connection.alias).order_by("id").values_list("id", "search")
        while batch := list(rows.filter(id__gt=last)[:5000]):
            last = batch[-1][0]
            changed = [(new, pk) for pk, old in batch if (new := rewrite(old)) != old]
            with editor.connection.cursor() as cursor:
                cursor.executemany(f"UPDATE {model._meta.db_table} SET search = %s WHERE id = %s", changed)


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0039_inbox")]

    operations = [
        # Only a label changes, so SQLite rebuilds no table.
        migrations.AlterField("dailyrollup", "kind", models.CharField(choices=KINDS, max_length=16)),
        migrations.AlterField("entry", "kind", models.CharField("kind", choices=KINDS, max_length=16)),
        migrations.AlterField(
            "movement", "direction", models.CharField("direction", choices=DIRECTIONS, max_length=16)
        ),
        migrations.AddIndex(
            "leg", models.Index(fields=["amount"], condition=models.Q(is_fee=False), name="leg_by_amount")
        ),
        migrations.AddIndex(
            "movement",
            models.Index(
                fields=["portfolio", "time", "id"],
                condition=models.Q(is_booked=False),
                name="movement_unbooked",
            ),
        ),
        migrations.RunPython(add_bare_words, migrations.RunPython.noop),
    ]

"""An entry that is already stored keeps all its words in its own text, where a search also looks."""

from itertools import pairwise
from typing import Any

from django.db import migrations, models


def note_letter_pairs(apps: Any, editor: Any) -> None:
    entries, shapes = (apps.get_model("portfolio", name).objects for name in ("Entry", "EntryShape"))
    for shape_id in list(shapes.values_list("id", flat=True)):
        neighbours: set[tuple[str, str]] = set()
        for text in entries.filter(shape=shape_id).values_list("search", flat=True).iterator():
            neighbours.update(pairwise(f"{text} "))
        pairs = {pair for each in neighbours for pair in "".join(each).split()}
        shapes.filter(pk=shape_id).update(letter_pairs=" ".join(sorted(pairs)))


class Migration(migrations.Migration):
    dependencies = [("portfolio", "0015_alert_cursor_edition")]
    operations = [
        migrations.AddField(model_name="entryshape", name="words", field=models.TextField(default="")),
        migrations.AddField(model_name="entryshape", name="letter_pairs", field=models.TextField(default="")),
        migrations.RunPython(note_letter_pairs, migrations.RunPython.noop),
    ]

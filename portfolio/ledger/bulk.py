from collections.abc import Mapping, Sequence
from typing import Any

from django.db import connections, models

from exchanges.fields import ExactDecimalField

_ADAPTED = (ExactDecimalField, models.DateField)


def insert_rows(model: type[models.Model], rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert rows that each name every column but the id.

    `bulk_create` spends most of its time building model instances and compiling each value.
    """
    if not rows:
        return
    connection = connections["default"]
    fields = [field for field in model._meta.concrete_fields if not field.primary_key]
    columns = [
        [field.get_db_prep_value(row[field.attname], connection) for row in rows]
        if isinstance(field, _ADAPTED)
        else [row[field.attname] for row in rows]
        for field in fields
    ]
    quote = connection.ops.quote_name
    target = f"{quote(model._meta.db_table)} ({', '.join(quote(str(field.column)) for field in fields)})"
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for values in zip(*columns, strict=True):
                    copy.write_row(values)
        else:
            placeholders = ", ".join(["%s"] * len(fields))
            cursor.executemany(
                f"INSERT INTO {target} VALUES ({placeholders})", list(zip(*columns, strict=True))
            )

"""Which migrations there are, and the short way to the tables that they lead to."""

import pkgutil
from importlib import import_module
from pathlib import Path

from django.apps import apps
from django.core.management import call_command
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder

# The steps of migrations that make what no model describes.
_BEYOND_THE_MODELS = {"0002_append_only_audit": "add_triggers", "0013_entry_trigrams": "add_index"}


def known_migrations() -> set[tuple[str, str]]:
    """By their files' names, since Django's loader would import them all at every command."""
    return {
        (app.label, module.name)
        for app in apps.get_app_configs()
        for module in pkgutil.iter_modules([Path(app.path, "migrations")])
        if not module.name.startswith("_")
    }


def applied_migrations() -> set[tuple[str, str]]:
    return set(MigrationRecorder(connection).applied_migrations())


def create_tables() -> None:
    """Gives an empty database the tables that every migration in turn would, in one quick transaction.

    `tests/core/test_schema.py` compares the two ways.
    """
    with connection.schema_editor() as editor:
        for model in apps.get_models():
            if model._meta.managed and not model._meta.proxy:
                editor.create_model(model)
        for migration, step in _BEYOND_THE_MODELS.items():
            getattr(import_module(f"portfolio.migrations.{migration}"), step)(apps, editor)
        call_command("migrate", fake=True, verbosity=0, interactive=False, skip_checks=True)

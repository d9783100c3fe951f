import sqlite3

import psycopg
import pytest

from exchanges.store import vault
from portfolio.models import Import, ImportChunk
from portfolio.operations.backups.write import write_backup
from tests.support.backups import PASSPHRASE, restore, sql
from tests.support.books import exported, sync
from tests.support.invoices import as_company, cfdi, import_files, receipt, uuid_of

pytestmark = pytest.mark.processes
BIG = "123456789012.123456789012345678"


@pytest.mark.empty_home
@pytest.mark.django_db(transaction=True)
def test_a_backup_moves_to_either_database_whole_and_only_into_an_empty_one(arqueo, account, owner, remote):
    vault.check_master_key()
    remote.make_history(trades=30, fundings=5, withdrawals=3)
    remote.fund("BIG", BIG, details={"sender_name": "Peña \\N\t'100%s' 🦊"})
    sync(account)
    old, new = uuid_of("old"), uuid_of("new")
    invoices = cfdi(old), cfdi(new, related=[("04", old)]), receipt(uuid_of("paid"), {new: "160"})
    import_files(as_company(account.portfolio), *invoices)
    upload = Import.objects.create(portfolio=account.portfolio)
    ImportChunk.objects.create(of=upload, content=bytes(range(256)))
    deleted_id = ImportChunk.objects.create(of=upload, content=b"").pk
    ImportChunk.objects.filter(pk=deleted_id).delete()
    path, cut = arqueo.folder / "whole.backup", arqueo.folder / "cut.backup"
    write_backup(path, PASSPHRASE)
    cut.write_bytes(path.read_bytes()[:-1])

    assert "damaged" in arqueo.refusal("restore", cut, ARQUEO_BACKUP_PASSPHRASE=PASSPHRASE)
    assert not arqueo.home.exists()
    restore(arqueo, path)
    assert "already" in arqueo.refusal("restore", path, ARQUEO_BACKUP_PASSPHRASE=PASSPHRASE)

    assert arqueo.export("movements") == exported(account, "movements")
    assert [(row["open"], row["replaced_by"]) for row in arqueo.export("invoices")] == [
        ("0", new),
        ("1000", ""),
    ]
    assert [
        str(row[0]) for row in sql(arqueo, "SELECT amount FROM portfolio_bookedtotal WHERE asset = 'BIG'")
    ] == [BIG]
    assert sql(arqueo, "SELECT content FROM portfolio_importchunk") == [(bytes(range(256)),)]
    added = f"INSERT INTO portfolio_importchunk (of_id, content) VALUES ({upload.pk}, '') RETURNING id"
    assert sql(arqueo, added) == [(deleted_id + 1,)]
    assert sql(
        arqueo, "SELECT is_frozen, (SELECT count(*) FROM django_session) FROM portfolio_portfolio"
    ) == [(True, 0)]
    with pytest.raises((sqlite3.IntegrityError, psycopg.IntegrityError), match="append-only"):
        sql(arqueo, "DELETE FROM portfolio_auditevent")
    # In scaled mode the master key is another one than the backup's.
    remote.fund("MXN", "5")
    assert "books: reconciled" in arqueo.run("sync").stderr


@pytest.mark.empty_home
@pytest.mark.django_db(transaction=True)
@pytest.mark.before_release
def test_a_restore_that_fails_half_way_leaves_nothing(arqueo, account):
    vault.check_master_key()
    type(account.connection).objects.update(
        encrypted_credentials=account.connection.encrypted_credentials[:-8]
    )
    write_backup(arqueo.folder / "backup", PASSPHRASE)

    result = arqueo.attempt("restore", "backup", ARQUEO_BACKUP_PASSPHRASE=PASSPHRASE)

    assert (result.returncode, "secret is damaged" in result.stderr.splitlines()[-1]) == (1, True)
    if arqueo.is_scaled:
        assert sql(arqueo, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'") == []
    else:
        assert {path.name for path in arqueo.home.iterdir()} <= {"setup.lock"}


def test_the_commands_back_up_and_go_on_without_the_master_key(embedded):
    assert "no portfolio" in embedded.run("backup", "copy", ARQUEO_BACKUP_PASSPHRASE=PASSPHRASE).stderr
    key = embedded.home / "master.key"
    assert key.read_bytes().strip() not in (embedded.folder / "copy").read_bytes()
    key.unlink()

    assert "--yes" in embedded.refusal("drop_secrets")
    assert not key.exists()
    embedded.run("drop_secrets", "--yes")

    assert "passphrase is needed" in embedded.refusal("backup", "another")

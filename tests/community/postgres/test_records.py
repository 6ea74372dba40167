import shutil
import sqlite3
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from api.backup import back_up
from community import database
from community.audit import audit
from community.postgres.address import Address
from community.postgres.moving import fill
from community.records import Party, Reading, SlotResult
from community.schema import metadata
from community.snapshot import one_moment
from community.storage import CHAIN_FILE, DATABASE_FILE, PASSWORD_FILE, open_records
from community.store import StorageError
from grid.errors import InputError
from ledger.errors import LedgerError
from tests.community.postgres.moved import cloned, moved
from tests.community.village import CALLED, END, HOME, at


@pytest.fixture
def url(postgres):
    return postgres.new_database()


@pytest.fixture(scope="module")
def template(stages, postgres, tmp_path_factory):
    return moved(stages[0], tmp_path_factory.mktemp("template") / "moved", postgres.new_database())


@pytest.fixture
def village(template, postgres, tmp_path):
    return cloned(template, postgres, tmp_path / "moved")


def dump(path):
    with closing(sqlite3.connect(path)) as file:
        names = [x for (x,) in file.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {name: set(file.execute(f"SELECT * FROM {name}")) for name in names}


def test_a_community_goes_on_to_the_same_bills_as_on_sqlite_and_its_backup_holds_every_row(stages, url, tmp_path):
    village = moved(stages[CALLED], tmp_path / "moved", url)
    back_up(village.folder, tmp_path / "copy", with_secrets=True)
    for name in (DATABASE_FILE, CHAIN_FILE):
        assert dump(tmp_path / "copy" / name) == dump(stages[CALLED].folder / name)
    assert not [x for x in (tmp_path / "copy").rglob("*") if x.is_file() and b"postgresql:" in x.read_bytes()]
    assert not (tmp_path / "copy" / PASSWORD_FILE).exists()

    with closing(village.open()), closing(stages[END].copy(tmp_path / "files").open()) as on_sqlite:
        village.finish(at(END))
        assert village.gains() == on_sqlite.gains() and any(village.gains().values())
        assert village.statements(at(24)) == on_sqlite.statements(at(24)) != {}
    verdict = audit(village.folder)
    assert (verdict.findings, verdict.slots_checked, verdict.events_checked) == ([], 48, 1)


def test_the_audit_finds_a_row_of_the_records_or_of_the_chain_that_was_altered(village, postgres):
    village.open().run(at(1)).close()
    postgres.run(village.url, f"UPDATE readings SET import_wh = import_wh + 1 WHERE account = {HOME}")
    assert {x.member for x in audit(village.folder).findings} == {"home"}
    postgres.run(village.url, "UPDATE chain_entries SET value = value || '\\x00' WHERE block = 3")
    assert "block 3 is not valid" in audit(village.folder).findings[0].message


def test_the_migrations_make_the_tables_of_the_schema_and_any_text_reads_back(village):
    with closing(open_records(village.folder, writable=True)) as store:
        with store.transaction():
            ours = {"include_name": lambda name, kind, _: kind != "table" or name in metadata.tables}
            assert compare_metadata(MigrationContext.configure(store.connection, opts=ours), metadata) == []
        for name in ("a\0b", "\uffff0", "\uffff\0\uffff1", "'); DROP TABLE parties; -- %s 🔌", ""):
            store.update(store.last(Party), name=name)
            assert [x.name for x in store.find(Party, name=name)] == [name]
        assert [x.account for x in store.page(Party, [HOME], 2, newest=True)] == [2, 1]


def test_a_transaction_is_kept_whole_or_not_at_all_even_if_its_error_is_swallowed(village):
    reading = Reading(at(0), HOME, 1, 0)
    with closing(open_records(village.folder, writable=True)) as store:
        with pytest.raises(KeyError), store.transaction():
            store.add([reading])
            raise KeyError
        with pytest.raises(StorageError, match="nothing was stored"), store.transaction():
            store.add([reading])
            with suppress(StorageError):
                store.add([reading])
        assert (store.find(Reading), store.commits) == ([], 0)
        store.add([reading, replace(reading, slot=at(1))])
        chain = store.kept_chain()
        with pytest.raises(LedgerError, match="another writer"):
            chain.commit(chain.height(), b"", b"")
    with closing(open_records(village.folder, writable=False)) as store:
        assert len(store.find(Reading)) == 2
        with pytest.raises(StorageError, match="read-only"):
            store.remove(Reading)


def test_a_reader_keeps_one_moment_of_both_while_the_market_goes_on(village):
    with closing(village.open()), one_moment(village.folder) as (store, chain):
        height = village.community.ledger.blocks
        village.run(at(1))
        assert (store.find(SlotResult), chain.height()) == ([], height) and village.community.ledger.blocks > height


def test_a_later_release_upgrades_it_and_an_earlier_one_then_refuses_it(village, postgres, tmp_path, monkeypatch):
    later = shutil.copytree(Path(database.__file__).with_name("migrations"), tmp_path / "migrations")
    (later / "versions" / "later.py").write_text(
        f"from alembic import op\nrevision, down_revision = '99', '{database.formats()[0]}'\n"
        "def upgrade(): op.execute('ALTER TABLE parties ADD later bigint DEFAULT 7')\n"
    )
    with monkeypatch.context() as patch:
        patch.setattr(database, "__file__", str(tmp_path / "database.py"))
        with pytest.raises(InputError, match="Serve the community once"):
            open_records(village.folder, writable=False)
        open_records(village.folder, writable=True).close()
    assert postgres.run(village.url, "SELECT DISTINCT later FROM parties") == [(7,)]
    with pytest.raises(InputError, match="format 99 is newer"):
        open_records(village.folder, writable=True)


def test_only_an_empty_database_is_filled_and_a_failed_move_leaves_it_empty(stages, postgres, url, tmp_path):
    address, damaged = Address.parse(url), stages[0].copy(tmp_path / "damaged").folder
    with closing(sqlite3.connect(damaged / DATABASE_FILE)) as file:
        file.executescript("UPDATE parties SET since = 0.5")
    with pytest.raises(StorageError, match="parties did not read back the same"):
        fill(address, damaged)
    fill(address, stages[0].folder)
    with pytest.raises(InputError, match="already holds a community"):
        fill(address, stages[0].folder)
    with pytest.raises(StorageError, match="password authentication failed") as refusal:
        fill(replace(address, password="hunter2"), stages[0].folder)
    assert "hunter2" not in str(refusal.value)
    with pytest.raises(InputError, match="ENCODING 'UTF8'"):
        fill(Address.parse(postgres.new_database("TEMPLATE template0 ENCODING 'LATIN1'")), stages[0].folder)

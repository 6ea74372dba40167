import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

import commonwatt
from community.community import DATABASE_FILE
from community.database import open_database
from grid.errors import InputError


@pytest.fixture
def old(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format_1.zip")) as archive:
        archive.extractall(tmp_path / "old")
    return tmp_path / "old"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def dump(folder):
    with closing(sqlite3.connect(folder / DATABASE_FILE)) as database:
        return list(database.iterdump())


@pytest.mark.parametrize("mode", [0o755, 0o555])
def test_reading_format_1_leaves_every_byte_as_it_was(old, mode):
    before = contents(old)
    for path in (*before, old):
        path.chmod(mode)
    assert commonwatt.audit(old).findings == []
    assert commonwatt.monitor(old).slots > 0
    assert [book.format for book in commonwatt.read_rules(old).books] == [1]
    assert contents(old) == before


def test_an_upgrade_that_fails_at_its_last_step_changes_nothing(old):
    with closing(sqlite3.connect(old / DATABASE_FILE)) as database:
        database.execute("CREATE TRIGGER t BEFORE UPDATE ON alembic_version BEGIN SELECT RAISE(ABORT, 'full'); END")
    before = dump(old)
    with pytest.raises(InputError, match=r"\(full\)\. It is unchanged"):
        open_database(old / DATABASE_FILE, writable=True)
    assert dump(old) == before


def test_opening_for_writing_upgrades_the_file(old):
    open_database(old / DATABASE_FILE, writable=True).close()
    assert """INSERT INTO "alembic_version" VALUES('3');""" in dump(old)

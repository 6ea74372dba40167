import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect

from api.custody import OPERATOR_KEY, OPERATOR_PASSPHRASE
from api.settings import read_settings
from community.audit import audit
from community.community import DATABASE_FILE, Community
from community.cycle import advance, recover
from community.database import create_database
from community.receipts import read_receipts, write_receipts
from community.records import Receipt, RuleText
from community.rulebook import RuleBook
from community.schema import metadata
from grid.errors import InputError
from ledger.keystore import read_keystore
from tests.api.faults import story
from tests.community.village import END, Village, at

RECEIPT = Receipt(at(0), 3, 1, bytes(range(32)), bytes(range(65)))


def test_the_migrations_make_exactly_the_tables_of_the_schema(tmp_path):
    with create_database(tmp_path / DATABASE_FILE) as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        for name, table in metadata.tables.items():
            assert (
                inspect(connection).get_pk_constraint(name)["constrained_columns"] == table.primary_key.columns.keys()
            )


def test_a_newer_database_is_refused(settled):
    with closing(sqlite3.connect(settled / DATABASE_FILE)) as database:
        database.executescript("UPDATE alembic_version SET version_num = '99'")
    with pytest.raises(InputError, match="format 99 is newer"):
        audit(settled)


def test_a_newer_rule_book_is_refused():
    with pytest.raises(InputError, match="format 99"):
        RuleBook(RuleText(0, '{"format": 99, "rules": {}}', None)).terms(0)


@pytest.mark.parametrize(
    ("old", "new", "message"), [("\n1,", "\n2,", "reads format 1"), ("0x00", "0x", "not a receipt")]
)
def test_receipts_read_back_and_a_newer_or_broken_one_is_refused(tmp_path, old, new, message):
    path = tmp_path / "receipts.csv"
    write_receipts(path, [RECEIPT])
    assert read_receipts(path) == [RECEIPT]
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=message):
        read_receipts(path)


def test_a_community_of_format_1_still_opens_and_passes_the_audit(tmp_path):
    """The archive is never made again: it pins the leaves and the arithmetic that existing chains depend on."""
    with zipfile.ZipFile(Path(__file__).with_name("format_1.zip")) as archive:
        archive.extractall(tmp_path)
    verdict = audit(tmp_path)
    assert verdict.findings == []
    assert (verdict.slots_checked, verdict.periods_checked, verdict.events_checked) == (48, 2, 1)
    assert {x.check for x in verdict.notes} == {"default", "estimate", "fallback", "identity"}
    village = Village(tmp_path, at(END + 4)).open()
    assert sum(village.gains().values()) == 0 != max(village.gains().values())
    village.close()


def test_a_live_community_of_format_3_still_opens_with_its_key_and_goes_on_to_settle_a_day(tmp_path):
    """Made-up members and keys, on a chain and a rule book of format 2. Like the other, it is never made again."""
    with zipfile.ZipFile(Path(__file__).with_name("format_3.zip")) as archive:
        archive.extractall(tmp_path)
    verdict = audit(tmp_path)
    assert verdict.findings == []
    assert (verdict.slots_checked, verdict.periods_checked, verdict.events_checked) == (31, 2, 1)
    assert {x.check for x in verdict.notes} == {"default", "estimate", "fallback", "late"}
    assert read_settings(tmp_path).limits.session_hours == 24

    operator = read_keystore(tmp_path / OPERATOR_KEY, (tmp_path / OPERATOR_PASSPHRASE).read_text().strip())
    with Community.open(tmp_path, operator, lambda: story.at(52)) as community:
        recover(community)
        advance(community)
    verdict = audit(tmp_path)
    assert (verdict.findings, verdict.periods_checked) == ([], 3)

import sqlite3
from contextlib import closing

import pytest

from community.audit import audit
from community.community import CHAIN_FILE, DATABASE_FILE
from community.migrations.versions import format_1
from community.schema import metadata
from grid.errors import CommonwattError
from ledger.history import replay
from tests.community.village import END, EVENT, HOME, ROOF, WORKSHOP, at, iso, places

ROW = f"WHERE slot = {at(5)} AND account = {HOME}"
HOME_AT_5 = (iso(5), "home")


@pytest.fixture(scope="module")
def history(stages):
    return replay(stages[END].folder / CHAIN_FILE)


@pytest.fixture
def audit_after(settled, history, monkeypatch):
    """Only the database is altered, so one replay of the chain serves every test."""
    monkeypatch.setattr("community.audit.replay", lambda _: history)

    def alter_and_audit(script):
        with closing(sqlite3.connect(settled / DATABASE_FILE)) as database:
            database.executescript(script)
            assert database.total_changes
        return audit(settled)

    return alter_and_audit


def test_an_honest_community_passes_and_is_left_byte_for_byte(settled):
    def contents():
        return {path: path.read_bytes() for path in settled.rglob("*") if path.is_file()}

    before, verdict = contents(), audit(settled)
    assert (verdict.findings, verdict.notes) == ([], [])
    assert (verdict.slots_checked, verdict.periods_checked, verdict.events_checked) == (48, 2, 1)
    assert verdict.receipts_checked == 3 * 48
    assert contents() == before


ALTERATIONS = {
    "fill": (f"UPDATE results SET trades = json_set(trades, '$[0][0]', 1500) {ROW}", "result", HOME_AT_5),
    "price": (f"UPDATE results SET trades = json_set(trades, '$[0][1]', 310000) {ROW}", "price", HOME_AT_5),
    "slot's price": (f"UPDATE slots SET energy_price_micro = 1 WHERE slot = {at(5)}", "result", HOME_AT_5),
    "reading": (f"UPDATE readings SET import_wh = 2500 {ROW}", "signature", HOME_AT_5),
    "deleted reading": (f"DELETE FROM readings {ROW}", "statement line", HOME_AT_5),
    "deleted result": (f"DELETE FROM results {ROW}", "result", HOME_AT_5),
    "forged order": (f"UPDATE order_sets SET orders = '[[true,2000,2900000,1000]]' {ROW}", "signature", HOME_AT_5),
    "dropped order": (f"DELETE FROM order_sets {ROW}", "receipt", HOME_AT_5),
    "statement": (f"UPDATE statements SET refund = 7 WHERE account = {ROOF}", "statement", (iso(24), "roof")),
    "award": (f"UPDATE awards SET paid = 1 WHERE account = {WORKSHOP}", "award", (iso(EVENT), "workshop")),
    "hidden awards": ("DELETE FROM awards; UPDATE events SET stage = 'called'", "award", (iso(EVENT), "home")),
    "deleted event": ("DELETE FROM events", "event", (iso(EVENT), None)),
    "period's root": ("UPDATE periods SET root = zeroblob(32)", "period", (iso(0), None)),
    "bus": (f"UPDATE parties SET bus = 2 WHERE account = {HOME}", "identity", (None, "home")),
    "rules": ("UPDATE rule_books SET rules = replace(rules, '0.01', '0.02')", "rule book", (None, None)),
}


@pytest.mark.parametrize(("script", "check", "place"), ALTERATIONS.values(), ids=ALTERATIONS)
def test_an_altered_record_is_found_and_named(audit_after, script, check, place):
    assert place in places(audit_after(script).findings, check)


@pytest.mark.parametrize("table", [metadata.tables[name] for name in format_1.TABLES], ids=lambda table: table.name)
def test_garbage_in_a_table_is_a_finding(audit_after, table):
    """The village leaves the other tables empty. The tests of their own subjects alter them."""
    garbage = ", ".join(f"\"{column.name}\" = '[[{{'" for column in table.columns if not column.primary_key)
    assert not audit_after(f"UPDATE {table.name} SET {garbage}").ok


@pytest.mark.parametrize("name", [DATABASE_FILE, CHAIN_FILE])
@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda x: x[: len(x) // 2], lambda x: x[: len(x) // 2].ljust(len(x), b"\xa5")],
    ids=["emptied", "truncated", "overwritten"],
)
def test_a_damaged_file_gives_a_finding_or_a_clear_error(settled, name, damage):
    (settled / name).write_bytes(damage((settled / name).read_bytes()))
    try:
        complaints = [x.message for x in audit(settled).findings]
    except CommonwattError as error:
        complaints = [str(error)]
    assert any("database" in x or name in x for x in complaints)

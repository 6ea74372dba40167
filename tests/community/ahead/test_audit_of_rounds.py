import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from community.ahead import intake, rounds
from community.audit import audit
from community.community import DATABASE_FILE
from community.cycle import advance
from community.records.ahead import DayOrders
from community.trading import close_slots
from market.conduct import Conduct
from tests.community.ahead.town import buy, day_orders, found, submit, trade_at_noon
from tests.community.village import HOME, START


@pytest.fixture(scope="module")
def at_the_gate(tmp_path_factory):
    return trade_at_noon(found(tmp_path_factory.mktemp("town") / "gate", conduct=Conduct(import_kw=5))).close()


@pytest.fixture
def town(at_the_gate, tmp_path):
    return at_the_gate.copy(tmp_path / "town").open()


def findings_after_clearing(town):
    advance(town.community)
    return " ".join(x.message for x in audit(town.close().folder).findings)


@pytest.mark.parametrize(
    ("script", "finding"),
    [
        ("UPDATE day_results SET positions = replace(positions, '1500', '1400')", "positions differ"),
        ("UPDATE day_results SET trades = replace(trades, '1500', '1400')", "positions differ"),
        ("UPDATE day_orders SET hours = replace(hours, '1500', '1600')", "not signed"),
        ("UPDATE rounds SET hours = replace(hours, '100000', '110000')", "results differ"),
        ("UPDATE rounds SET hours = '[1]'", "cannot be used"),
        (f"DELETE FROM day_results WHERE account = {HOME}", "left out of the round"),
        (f"DELETE FROM day_orders WHERE account = {HOME}", "are lost"),
        ("DELETE FROM rounds", "not in the database"),
        ("UPDATE day_results SET day = day + 86400", "no root on the chain"),
    ],
)
def test_an_altered_record_is_found(town, script, finding):
    advance(town.community)
    with closing(sqlite3.connect(town.close().folder / DATABASE_FILE)) as database:
        database.executescript(script)
    assert any(finding in x.message for x in audit(town.folder).findings)


@pytest.mark.parametrize(
    ("change", "finding"),
    [({"energy_price_micro": 200_000}, "solving gives 0.1"), ({"filled_wh": [1000, 500, 3000]}, "solving gives 1500")],
)
def test_a_dishonest_clearing_is_found(town, monkeypatch, change, finding):
    def rigged(*arguments, clear_hour=rounds.clear_hour):
        honest = clear_hour(*arguments)
        return replace(honest, **change) if honest.orders else honest

    monkeypatch.setattr(rounds, "clear_hour", rigged)
    assert finding in findings_after_clearing(town)


def test_a_receipt_shows_orders_that_were_dropped(town):
    town.community.store.remove(DayOrders, account=HOME)
    assert "were dropped" in findings_after_clearing(town)


def test_orders_that_break_the_rules_of_conduct_are_found(town, monkeypatch):
    monkeypatch.setattr(intake, "check_orders", lambda *_: None)
    submit(town, day_orders(town, HOME, {0: [buy(6000, 1)]}, nonce=2))
    assert "import_kw" in findings_after_clearing(town)


def test_a_round_that_is_skipped_or_held_back_is_found(town):
    close_slots(town.community, START + 1)
    assert "without its day-ahead round" in audit(town.folder).findings[0].message
    assert "after the day's first slot" in findings_after_clearing(town)


def test_a_round_that_is_closed_early_is_found(town, monkeypatch):
    monkeypatch.setattr(rounds, "gate_of", lambda *_: 0)
    assert "before its gate closed" in findings_after_clearing(town)

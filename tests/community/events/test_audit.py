import sqlite3
from contextlib import closing

import pytest

from community.audit import audit
from community.community import CHAIN_FILE, DATABASE_FILE
from community.events import award_events, calling
from community.events.intake import submit_enrolments
from community.records.events import Enrolment, EventAward
from ledger.history import replay
from market.demand_response import Kind
from tests.community.events.programmes import contract
from tests.community.village import HOME, ROOF, at, iso, places

ALTERATIONS = {
    "kind": ("UPDATE event_scopes SET kind = 3 WHERE event = 1", "root", (iso(28), None)),
    "area": ("UPDATE event_scopes SET buses = '[1,2]' WHERE event = 5", "root", (iso(42), None)),
    "deleted scope": ("DELETE FROM event_scopes WHERE event = 5", "root", (iso(42), None)),
    "unreadable scope": ("UPDATE event_scopes SET buses = '[[{'", "event", (iso(28), None)),
    "terms": (f"UPDATE enrolments SET penalty_micro = 1 WHERE account = {HOME}", "signature", (iso(0), "home")),
    "deleted enrolment": (f"DELETE FROM enrolments WHERE account = {HOME}", "statement", (iso(0), "home")),
    "hidden opt-out": ("DELETE FROM opt_outs", "root", (iso(34), None)),
    "forged opt-out": ("UPDATE opt_outs SET event = 2", "signature", (iso(28), "workshop")),
    "top-up": (
        f"UPDATE awards SET delivered_wh = 1900 WHERE event = 4 AND account = {HOME}",
        "award",
        (iso(36), "home"),
    ),
}


@pytest.fixture(scope="module")
def history(programme_stages):
    return replay(programme_stages[1].folder / CHAIN_FILE)


def test_a_community_with_every_programme_passes(programme_stages):
    verdict = audit(programme_stages[1].folder)
    assert (verdict.findings, verdict.events_checked) == ([], 5)


@pytest.mark.parametrize(("script", "check", "place"), ALTERATIONS.values(), ids=ALTERATIONS)
def test_an_altered_record_is_found(programme_stages, history, tmp_path, monkeypatch, script, check, place):
    folder = programme_stages[1].copy(tmp_path / "copy").folder
    monkeypatch.setattr("community.audit.replay", lambda _: history)
    with closing(sqlite3.connect(folder / DATABASE_FILE)) as database:
        database.executescript(script)
    assert place in places(audit(folder).findings, check)


def test_an_operator_who_awards_twice_leaves_a_member_out_or_grants_favours_is_found(before, monkeypatch):
    community = before.community
    monkeypatch.setattr(calling, "rivals", lambda *_: [])
    before.call(27, 29, Kind.EMERGENCY, [2])
    before.call(28, 29, Kind.EMERGENCY)
    with monkeypatch.context() as patch:
        patch.setattr(community, "is_active", lambda account: account != HOME)
        before.call(30, 31, Kind.EMERGENCY)
    with monkeypatch.context() as patch:
        patch.setattr(Enrolment, "follows", lambda *_: True)
        submit_enrolments(community, [before.signed(contract(ROOF, Kind.DIRECT_CONTROL, 10**6, start=31))])
    assert places(audit(before.folder).findings) == {(iso(28), "workshop"), (iso(30), "home"), (iso(31), "roof")}


def test_an_event_whose_start_was_missed_awards_nothing_and_is_noted(before):
    before.script = lambda hour: None
    before.call(27, 28, Kind.DIRECT_CONTROL, [2])
    before.now = at(27)
    award_events(before.community)
    verdict = audit(before.run(at(30)).folder)
    assert (verdict.findings, places(verdict.notes, "event")) == ([], {(iso(27), None)})
    assert before.find(EventAward) == []

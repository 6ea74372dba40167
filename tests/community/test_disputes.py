import sqlite3
from contextlib import closing
from dataclasses import replace
from unittest.mock import patch

import pytest

import commonwatt
from community import billing, disputes
from community.audit import audit
from community.community import DATABASE_FILE
from community.cycle import advance
from community.records import Period, RefusedError
from community.records.disputes import Dispute, Restatement
from ledger.errors import LedgerError
from ledger.settlement import Fault, Settlement
from tests.community import cheating
from tests.community.cheating import LAST, PAID, SKIMMED, checked, send
from tests.community.village import HOME, HOUR, OPERATOR, ROOF, START, UTILITY, WORKSHOP, at, iso, places

# A day at 0.30 a kWh and a fee of 0.01: the home takes 48 kWh, the workshop 24, and the roof gives 24.
HONEST = {OPERATOR: 960_000, UTILITY: 14_400_000, HOME: -14_880_000, WORKSHOP: -7_440_000, ROOF: 6_960_000}


@pytest.fixture(scope="module")
def evening(tmp_path_factory):
    return cheating.first_evening(tmp_path_factory.mktemp("evening") / "village")


@pytest.fixture
def village(evening, tmp_path):
    village = evening.copy(tmp_path / "village").open()
    yield village
    village.close()


def challenged(village, cheat=cheating.skim_line, account=HOME):
    send(village, account, checked(cheat(village), account).challenge.data)
    return village


def let_pass(village, hours):
    village.now += hours * HOUR
    advance(village.community, trade_until=cheating.COMMITTED)


def stages(village):
    return [x.stage for x in village.find(Dispute)]


@pytest.mark.parametrize(
    ("cheat", "account", "fault", "slot"),
    [
        (cheating.skim_statement, HOME, Fault.LINES, None),
        (cheating.skim_payment, HOME, Fault.PAYMENT, None),
        (cheating.skim_line, HOME, Fault.RESULT, LAST),
        (cheating.skim_result, HOME, Fault.FILLS, LAST),
        (cheating.pass_limit, ROOF, Fault.LIMIT, LAST),
    ],
)
def test_a_proved_fault_freezes_one_payment_until_it_is_corrected(village, cheat, account, fault, slot):
    challenged(village, cheat, account)
    let_pass(village, 2)
    (dispute,), committed = village.find(Dispute), village.statements()
    assert (dispute.account, dispute.fault, dispute.slot, dispute.stage) == (account, fault, slot, "frozen")
    gains = village.gains()
    assert gains[account] == 0
    assert all(gains[x] == committed[x].net for x in (UTILITY, HOME, WORKSHOP, ROOF) if x != account)
    found = checked(village, account)
    assert (found.status, found.challenge) == ("frozen", None)

    disputes.correct(village.community, dispute.id)
    found = checked(village, account)
    assert (found.ok, found.status) == (True, "corrected")
    let_pass(village, 1)
    assert village.gains()[account] == 0
    let_pass(village, 2)
    (corrected,) = village.find(Restatement)
    assert (stages(village), village.statements()) == (["paid"], committed)
    assert (village.gains()[account], sum(village.gains().values())) == (corrected.net, 0)
    if fault in (Fault.FILLS, Fault.LIMIT):
        assert corrected.net == committed[account].net + SKIMMED
        verdict = audit(village.folder)
        assert {x.slot for x in verdict.findings} == {iso(23)}, "the slot's result stays wrong"
    else:
        assert village.gains() == HONEST


def test_the_audit_finds_a_frozen_payment_and_passes_once_it_is_corrected(village):
    challenged(village)
    assert "pending" in {x.check for x in audit(village.folder).notes}
    let_pass(village, 2)
    frozen = audit(village.folder).findings
    assert places(frozen, "dispute") == {(iso(0), "home")}
    assert not places(frozen, "balance")
    disputes.correct(village.community, 1)
    let_pass(village, 3)
    verdict = audit(village.folder)
    assert verdict.findings == []
    assert any("before the correction" in x.message and x.slot == iso(23) for x in verdict.notes)
    (shown,) = commonwatt.statements(village.folder, "home").statements
    assert (shown.status, shown.net) == ("paid", -14.88)

    with closing(sqlite3.connect(village.folder / DATABASE_FILE)) as database:
        database.executescript("UPDATE restated_lines SET fee = fee + 1; UPDATE disputes SET fault = 1")
    assert {"root", "dispute"} <= {x.check for x in audit(village.folder).findings}


def test_a_correction_that_keeps_the_fault_is_challenged_again(village):
    honest = disputes.restate

    def restate(*arguments):
        statement, lines = honest(*arguments)
        return replace(statement, energy=statement.energy - SKIMMED), lines

    challenged(village)
    with patch.object(disputes, "restate", restate):
        disputes.correct(village.community, 1)
    send(village, HOME, checked(village, HOME).challenge.data)
    let_pass(village, 3)
    assert (stages(village), village.gains()[HOME]) == (["challenged_again", "frozen"], 0)
    with pytest.raises(RefusedError, match="Correct the later dispute"):
        disputes.correct(village.community, 1)
    disputes.correct(village.community, 2)
    let_pass(village, 3)
    assert (village.gains(), audit(village.folder).findings) == (HONEST, [])


def test_the_audit_finds_a_correction_that_adds_up_but_is_wrong(village):
    honest = disputes.restate

    def restate(*arguments):
        statement, lines = honest(*arguments)
        return replace(statement, refund=-SKIMMED), lines

    challenged(village)
    with patch.object(disputes, "restate", restate):
        disputes.correct(village.community, 1)
    assert checked(village, HOME).challenge is None
    assert places(audit(village.folder).findings, "corrected statement") == {(iso(0), "home")}


def test_later_days_are_paid_while_one_payment_stays_frozen(village):
    challenged(village).finish(at(48))
    assert [x.paid for x in village.find(Period)] == [True, True]
    second = village.statements(at(24))
    assert (stages(village), village.gains()[HOME]) == (["frozen"], second[HOME].total)
    assert village.gains()[ROOF] == HONEST[ROOF] + second[ROOF].total


@pytest.mark.parametrize(("step", "sent"), [("correct", False), ("correct", True), ("release", True)])
def test_a_crash_around_a_step_on_the_chain_pays_a_correction_once(village, step, sent):
    real = getattr(Settlement, step)

    def crash(*arguments):
        if sent:
            real(*arguments)
        raise SystemExit

    challenged(village)
    with patch.object(Settlement, step, crash), pytest.raises(SystemExit):
        disputes.correct(village.community, 1)
        let_pass(village, 3)
    village.close().open()
    for hours in (0, 3):
        let_pass(village, hours)
    disputes.correct(village.community, 1)
    assert (stages(village), village.gains()) == (["paid"], HONEST)


def test_a_challenge_that_the_chain_lost_is_forgotten(village, tmp_path):
    before = cheating.skim_line(village).close().copy(tmp_path / "before")
    send(village.open(), HOME, checked(village, HOME).challenge.data)
    disputes.correct(village.community, 1)
    village.close()
    (village.folder / "chain.sqlite").write_bytes((before.folder / "chain.sqlite").read_bytes())
    village.open()
    assert village.find(Dispute) == village.find(Restatement) == []
    assert checked(village, HOME).challenge.fault == Fault.RESULT


def test_a_fault_that_is_challenged_too_late_is_paid(village):
    challenge = checked(cheating.skim_line(village), HOME).challenge
    village.run(PAID)
    with pytest.raises(LedgerError, match="window has closed"):
        send(village, HOME, challenge.data)
    assert village.gains()[HOME] == HONEST[HOME] - SKIMMED


def test_the_audit_finds_a_day_that_is_falsely_marked_as_a_pools(village):
    with patch.object(billing, "is_pooled", lambda *_: True):
        cheating.skim_line(village)
    assert any("pool" in note for note in checked(village, HOME, START).notes)
    assert any("marked as a pool's" in x.message for x in audit(village.folder).findings)

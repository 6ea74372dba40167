import shutil
from datetime import date

import pytest

from community.audit import audit
from community.billing import draw_up_periods
from community.community import CHAIN_FILE
from community.cycle import advance
from community.enrolment import enrol
from community.records import (
    CalledEvent,
    EventAward,
    Line,
    MemberResult,
    Period,
    PeriodStatement,
    SlotResult,
)
from ledger.contract import Contract
from tests.community.village import (
    CALLED,
    CONGESTED,
    DEPOSIT,
    END,
    EVENT,
    HOME,
    HOUR,
    NEWCOMER,
    OPERATOR,
    ROOF,
    RULES,
    START,
    UTILITY,
    WORKSHOP,
    Village,
    application,
    at,
    iso,
    places,
)


def test_a_days_statements_match_sums_worked_by_hand_and_are_paid_once(tmp_path):
    village = Village.found(tmp_path)
    village.deviations = {(at(5), HOME): 1000, (at(5), ROOF): -1000}
    village.run(at(26))
    assert set(village.gains().values()) == {0}, "the challenge window is open"
    village.finish(at(26))

    # Each hour the community imports 2 kWh, so the price is the tariff's 0.30. The fee is 0.01 a metered kWh.
    rows = {x.account: (x.energy, x.deviations, x.fees, x.refund) for x in village.statements().values()}
    assert rows == {
        OPERATOR: (0, 0, 980_000, 0),
        UTILITY: (14_400_000, 0, 0, 0),
        HOME: (-14_400_000, -300_000, -490_000, 0),
        WORKSHOP: (-7_200_000, 0, -240_000, 0),
        ROOF: (7_200_000, 300_000, -250_000, 0),
    }
    paid = {account: sum(row) for account, row in rows.items()}
    assert village.gains() == paid
    village.community.store.update(village.find(Period)[0], paid=False, payable_at=None)
    advance(village.close().open().community, trade_until=at(26))
    assert village.gains() == paid
    assert audit(village.close().folder).ok


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 9), 23), (date(2025, 11, 2), 25)])
def test_the_books_sum_to_zero_when_the_clocks_change(tmp_path, day, hours):
    slots = RULES.calendar.day(day)
    village = Village.found(tmp_path, day=day).finish(slots.stop)
    statements = village.statements(slots.start)
    assert statements[HOME].import_wh == 2000 * hours
    assert village.gains() == {account: x.net for account, x in statements.items()}
    assert sum(village.gains().values()) == 0
    assert audit(village.close().folder).ok


def test_what_a_member_cannot_pay_becomes_debt_and_other_members_are_paid_in_full(tmp_path):
    village = Village.found(tmp_path, deposits={HOME: 1_000_000}).finish(at(24))
    assert village.community.ledger.settlement.debt(HOME) == 14_880_000 - 1_000_000
    assert (village.gains()[HOME], village.gains()[ROOF]) == (-DEPOSIT, 6_960_000)
    verdict = audit(village.close().folder)
    assert verdict.ok
    assert places(verdict.notes, "balance") == {(None, "home")}


def test_the_surplus_of_a_congested_slot_returns_to_members(village_at):
    village = village_at(END)
    assert village.find(SlotResult, slot=at(CONGESTED))[0].binding
    statements = village.statements()
    assert all(statements[x].refund > 0 for x in (HOME, WORKSHOP, ROOF))
    assert statements[OPERATOR].refund == sum(x.net for x in statements.values()) == 0


def test_a_silent_member_gets_the_order_of_the_last_slot_or_better_of_the_day_before(village_at):
    village = village_at(23)
    village.silent = {(at(23), HOME), (at(24), ROOF)}
    village.run(at(25))
    defaults = [(x.account, x.default_from, x.cleared_wh) for x in village.find(MemberResult, nonce=0)]
    assert defaults == [(HOME, at(22), 2000), (ROOF, at(0), -1000)]
    verdict = audit(village.close().folder)
    assert verdict.ok
    assert places(verdict.notes, "default") == {(iso(23), "home"), (iso(24), "roof")}


def test_a_missing_reading_is_estimated_as_the_cleared_position_and_flagged(village_at):
    village = village_at(23)
    village.unread = {(at(23), HOME), (at(23), UTILITY)}
    (line,) = village.finish(at(24)).find(Line, estimated=True)
    assert (line.slot, line.account, line.metered_wh, line.deviation) == (at(23), HOME, 2000, 0)
    assert village.statements()[HOME].estimated_slots == 1
    verdict = audit(village.close().folder)
    assert verdict.ok
    assert places(verdict.notes, "estimate") == {(iso(23), "home"), (iso(23), "utility")}


def test_a_failed_clearing_settles_at_retail_and_says_so(village_at, monkeypatch):
    village = village_at(23)
    village.unread = {(at(23), WORKSHOP)}
    monkeypatch.setattr("community.trading.clear", lambda *_: 1 / 0)
    lines = village.finish(at(24)).find(Line, slot=at(23))
    assert [(x.energy, x.fee, x.estimated) for x in lines] == [
        (-600_000, 0, False),
        (-300_000, 0, True),
        (100_000, 0, False),
    ]
    verdict = audit(village.close().folder)
    (note,) = (x for x in verdict.notes if x.check == "fallback")
    assert verdict.ok
    assert (note.slot, "ZeroDivisionError" in note.message, "it clears" in note.message) == (iso(23), True, True)


def test_slots_that_ended_while_the_market_was_down_fall_back(village_at):
    village = village_at(0)
    village.now = at(2)
    village.step()
    assert ["not running" in (x.fallback or "") for x in village.find(SlotResult)] == [True, True, False]
    verdict = audit(village.close().folder)
    assert verdict.ok
    assert places(verdict.notes, "fallback") == {(iso(0), None), (iso(1), None)}


def test_an_event_pays_the_cheapest_offers_for_what_they_delivered_below_their_baseline(village_at):
    village = village_at(END)
    # Of the 1,000 Wh sought, the home wins 800 at 0.40 and cuts 500; the workshop wins 200 at 0.60 and cuts 300.
    awards = [(x.account, x.reduction_wh, x.baseline_wh, x.delivered_wh, x.paid) for x in village.find(EventAward)]
    assert awards == [(HOME, 800, 2000, 500, 200_000), (WORKSHOP, 200, 1000, 200, 120_000)]
    first, second = village.statements(), village.statements(at(24))
    assert (second[HOME].incentives, second[UTILITY].incentives) == (200_000, -320_000)
    assert village.gains() == {account: first[account].total + second[account].total for account in first}


def test_a_day_is_not_drawn_up_before_its_event_is_paid(village_at):
    village = village_at(CALLED).run(at(END))
    village.now = at(END + 1)
    draw_up_periods(village.community)
    assert not village.statements(at(24))
    assert village.finish(at(END)).statements(at(24))[HOME].incentives == 200_000


def test_the_offer_of_a_member_who_is_suspended_before_the_award_lapses(village_at):
    village = village_at(CALLED).run(at(CALLED + 1))
    village.community.ledger.registry.set_active(HOME, False)
    village.community.refresh()
    assert [(x.account, x.reduction_wh) for x in village.finish(at(END)).find(EventAward)] == [(WORKSHOP, 600)]
    assert audit(village.close().folder).ok


def test_an_event_whose_start_was_missed_returns_its_budget(village_at):
    village = village_at(CALLED).run(at(CALLED + 1))
    village.now = at(EVENT)
    village.finish(at(END))
    assert village.find(CalledEvent)[0].stage == "paid"
    assert village.community.ledger.demand_response.event(1).spent == 0
    assert audit(village.close().folder).ok


def test_a_suspended_member_pays_retail_and_costs_the_others_nothing(tmp_path):
    village = Village.found(tmp_path)
    village.community.ledger.registry.set_active(WORKSHOP, False)
    village.community.refresh()
    village.unread = {(at(3), UTILITY)}
    gains = village.finish(at(24)).gains()
    assert (gains[WORKSHOP], gains[HOME], gains[UTILITY]) == (-7_200_000, -14_880_000, 14_400_000)
    verdict = audit(village.close().folder)
    assert verdict.ok
    assert [x.member for x in verdict.notes if "suspended" in x.message] == ["workshop"]


def test_a_member_who_joins_in_mid_day_trades_from_the_next_slot(village_at):
    village = village_at(23)
    village.now -= HOUR // 2
    assert enrol(village.community, [application(NEWCOMER)]) == [NEWCOMER]
    village.now = at(23)
    assert village.finish(at(24)).statements()[NEWCOMER].import_wh == 500
    assert audit(village.close().folder).ok


class PowerCut(BaseException):
    pass


@pytest.mark.parametrize("sent", [False, True], ids=["before each transaction", "after each transaction"])
def test_an_interrupted_community_passes_the_audit_and_recovers_to_the_same_end(village_at, monkeypatch, sent):
    village, send, interrupted = village_at(CALLED), Contract.send, set()

    def cut_once(contract, function, *arguments, **options):
        if (contract.address, function) in interrupted:
            return send(contract, function, *arguments, **options)
        interrupted.add((contract.address, function))
        if sent:
            send(contract, function, *arguments, **options)
        raise PowerCut

    monkeypatch.setattr(Contract, "send", cut_once)
    for _ in range(7):
        with pytest.raises(PowerCut):
            village.finish(at(END))
        assert audit(village.close().folder).findings == []
        village.open()
    village.finish(at(END))
    with pytest.raises(PowerCut):
        enrol(village.community, [application(NEWCOMER)])
    assert audit(village.close().folder).findings == []
    assert village.open().community.is_active(NEWCOMER)

    undisturbed = village_at(END)
    assert village.gains() == undisturbed.gains()
    for kind in (Line, PeriodStatement, EventAward):
        assert village.find(kind) == undisturbed.find(kind)
    assert all(x.paid for x in village.find(Period))
    assert audit(village.close().folder).ok


def test_slots_and_payments_that_the_chain_lost_are_sent_again(village_at, stages):
    village = village_at(23).finish(at(25))
    gains = village.gains()
    shutil.copy(stages[23].folder / CHAIN_FILE, village.close().folder)
    assert (iso(23), None) in places(audit(village.folder).findings, "root")
    village.open()
    for hour in (30, 33):
        village.now = at(hour)
        advance(village.community, trade_until=at(25))
    assert village.gains() == gains
    assert village.find(Period, start=START, paid=True)
    assert audit(village.close().folder).ok

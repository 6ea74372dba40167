from dataclasses import replace

import pytest

from community.audit import audit
from community.events import award_events
from community.events.intake import submit_enrolments, submit_offers, submit_opt_outs
from community.events.items import PENALTY, RESERVATION, SHIFTING, TOP_UP
from community.events.scopes import scope_of
from community.records import RefusedError
from community.records.events import CalledEvent, Enrolment, EventAward, EventScope, OptOut, SignedOffer
from ledger.contract import Contract
from market.demand_response import Kind
from tests.community.events.programmes import contract
from tests.community.village import HOME, ROOF, UTILITY, WORKSHOP, at, key


def outcome(village, event):
    return {x.account: (x.reduction_wh, x.delivered_wh, x.paid) for x in village.find(EventAward, event=event)}


def test_a_reservation_is_paid_on_a_day_without_a_call(after):
    assert after.items(day=0) == {(HOME, RESERVATION): 240_000, (WORKSHOP, RESERVATION): 60_000}


def test_each_kind_pays_from_escrow_what_the_meter_proves(after):
    assert outcome(after, 1) == {HOME: (2000, 1500, 450_000)}
    assert outcome(after, 2) == {WORKSHOP: (1000, 1000, 200_000)}
    assert outcome(after, 3) == {}
    assert outcome(after, 4) == {HOME: (1000, 1800, 1_000_000), WORKSHOP: (1000, 200, 200_000), ROOF: (1000, 0, 0)}
    assert outcome(after, 5) == {ROOF: (400, 400, 160_000)}
    assert after.community.ledger.demand_response.event(4).spent == 1_200_000


def test_the_statement_has_the_penalty_the_top_up_and_the_shift_but_no_reservation_after_an_opt_out(after):
    # The roof moved 1000 Wh, of which an event paid for 400. The workshop's 600 Wh never came back.
    assert after.items(day=1) == {
        (HOME, RESERVATION): 240_000,
        (HOME, PENALTY): -250_000,
        (HOME, TOP_UP): 800_000,
        (ROOF, SHIFTING): 60_000,
    }
    assert sum(x.amount for x in after.statements(at(24))[UTILITY].items) == -850_000
    assert sum(after.gains().values()) == 0


def test_a_suspended_member_is_left_out_of_an_emergency_and_loses_its_reservation(before):
    before.community.ledger.registry.set_active(HOME, False)
    before.community.refresh()
    event = before.call(26, 27, Kind.EMERGENCY)
    assert outcome(before, event.id) == {WORKSHOP: (1500, 0, 0), ROOF: (1500, 0, 0)}
    before.script = lambda hour: None
    assert before.finish(at(48)).items(day=1).get((HOME, RESERVATION)) == 10_000  # for the day's first hour
    assert audit(before.folder).findings == []


def test_a_contract_binds_only_with_its_notice_and_within_its_hours_of_the_day(before):
    calls = [(26, 27), (27, 30), (31, 32), (49, 50)]  # too soon; makes 4 hours; a fifth hour; after its end
    assert [list(outcome(before, before.call(*x, Kind.INTERRUPTIBLE).id)) for x in calls] == [[], [HOME], [], []]


@pytest.mark.parametrize("sent", [False, True])
@pytest.mark.parametrize("function", ["call_event", "award"])
def test_a_crash_during_a_call_loses_neither_its_kind_nor_its_area(before, monkeypatch, function, sent):
    send = Contract.send

    def cut(self, name, *arguments):
        result = send(self, name, *arguments) if sent or name != function else None
        if name == function:
            raise ConnectionError
        return result

    with monkeypatch.context() as patch, pytest.raises(ConnectionError):
        patch.setattr(Contract, "send", cut)
        before.call(27, 28, Kind.EMERGENCY, [2])
    award_events(before.close().open().community)
    if (function, sent) == ("call_event", False):
        assert scope_of(before.community.store, before.call(27, 28, Kind.BIDDING).id) == EventScope(1)
    else:
        assert outcome(before, 1) == {WORKSHOP: (3000, 0, 0)}


def test_a_call_that_cannot_stand_is_refused_before_anything_is_escrowed(before):
    before.call(28, 30, Kind.BIDDING, [1])
    for arguments, message in [
        ((29, 31, Kind.EMERGENCY), "overlaps event 1"),
        ((29, 31, Kind.INTERRUPTIBLE, [2, 1]), "overlaps event 1"),
        ((25, 26, Kind.EMERGENCY), "120 seconds ahead"),
        ((26, 27, Kind.DIRECT_CONTROL), "two slots ahead"),
        ((26, 27, Kind.EMERGENCY, [9]), "unknown bus 9"),
    ]:
        with pytest.raises(RefusedError, match=message):
            before.call(*arguments)
    assert len(before.find(CalledEvent)) == before.community.ledger.demand_response.count() == 1


def test_offers_and_opt_outs_must_fit_the_events_kind_area_and_time(before):
    bidding, control = before.call(28, 29, Kind.BIDDING, [1]).id, before.call(30, 31, Kind.DIRECT_CONTROL).id
    for submit, message, error in [
        (submit_offers, before.signed(SignedOffer(WORKSHOP, 1, 1, bidding)), "outside the area"),
        (submit_offers, before.signed(SignedOffer(WORKSHOP, 1, 1, control)), "not open for offers"),
        (submit_opt_outs, before.signed(OptOut(2**70, HOME)), "not open for opt-outs"),
        (submit_opt_outs, before.signed(OptOut(bidding, HOME)), "not open for opt-outs"),
        (submit_opt_outs, before.signed(OptOut(control, HOME)), "no contract"),
        (submit_opt_outs, before.signed(OptOut(control, WORKSHOP), key(HOME)), "signature"),
    ]:
        with pytest.raises(RefusedError, match=error):
            submit(before.community, [message])
    before.now = at(27)
    with pytest.raises(RefusedError, match="not open"):
        submit_opt_outs(before.community, [before.signed(OptOut(control, WORKSHOP))])


def test_an_enrolment_is_signed_on_the_rule_books_terms_for_a_time_that_is_free(before):
    held, good = before.find(Enrolment), contract(ROOF, Kind.INTERRUPTIBLE, 2000, start=26)
    submit_enrolments(before.community, held)
    for bad, message in [
        (before.signed(good, key(HOME)), "signature"),
        (before.signed(replace(good, penalty_micro=0)), "no such contract"),
        (before.signed(replace(good, kind=Kind.EMERGENCY)), "no such contract"),
        (before.signed(replace(good, power_w=10_001)), "max_kw"),
        (before.signed(replace(good, start=at(25))), "in the next 31 days"),
        (before.signed(replace(good, end=at(10_000))), "at most 366 days"),
        (before.signed(replace(good, account=UTILITY)), "not an active member"),
        (before.signed(replace(good, account=WORKSHOP)), "is enrolled until"),
    ]:
        with pytest.raises(RefusedError, match=message):
            submit_enrolments(before.community, [before.signed(good), bad])
    assert before.find(Enrolment) == held

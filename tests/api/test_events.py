import pytest

from community.audit import audit
from community.records.events import Enrolment, OptOut, SignedOffer
from community.records.operations import Cancellation
from ledger.demand_response import DemandResponse
from tests.community.village import CALLED, DEPOSIT, END, EVENT, HOME, OPERATOR, ROOF, WORKSHOP, at, iso, key, places

CALL = {"start": iso(3), "end": iso(4), "target_kwh": 2.0, "max_price": 1.0}


def signature(served, message):
    return {"signature": f"0x{served.village.signed(message).signature.hex()}"}


def offer(served, account, event=1, wh=800, price=400_000):
    body = {"event": event, "reduction_wh": wh, "price_micro": price}
    return body | signature(served, SignedOffer(account, wh, price, event))


def held(served):
    return served.community.ledger.token.balance_of(key(OPERATOR).address)


def test_a_repeated_call_escrows_once_and_another_in_its_hours_is_refused(served):
    event = served.ok(OPERATOR, "POST", "/events", CALL)
    assert served.ok(OPERATOR, "POST", "/events", CALL) == event
    assert (event["takes_answers"], event["budget"], held(served)) == (True, 2, DEPOSIT - 2_000_000)
    assert "overlaps event 1" in served.refused(OPERATOR, "POST", "/events", CALL | {"target_kwh": 3.0})
    assert served.get(HOME, "/events", open=True)["items"] == [event]


def test_a_call_beyond_the_operators_tokens_says_what_is_missing(served):
    message = served.refused(OPERATOR, "POST", "/events", CALL | {"target_kwh": 150.0})
    assert "needs 150.00 in escrow, but the operator holds 100.00" in message
    assert served.get(HOME, "/events")["items"] == []


def test_an_emergency_behind_a_line_is_awarded_at_once_and_cannot_be_cancelled(served):
    event = served.ok(OPERATOR, "POST", "/events", CALL | {"kind": "emergency", "behind": "line 1"})
    assert (event["stage"], event["buses"], event["answers_close"]) == ("awarded", [2], None)
    assert [x["name"] for x in served.get(OPERATOR, "/events/1/awards")["items"]] == ["workshop"]
    assert not served.get(HOME, f"/accounts/{HOME}/baselines/1")["in_area"]
    assert "has awards" in served.refused(OPERATOR, "DELETE", "/events/1")
    served.community.store.add([Cancellation(1, at(0))])
    assert places(audit(served.village.folder).findings, "event") == {(iso(3), None)}


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_cancelled_event_returns_its_escrow_and_frees_its_hours(served, monkeypatch, interrupted):
    served.ok(OPERATOR, "POST", "/events", CALL)
    served.ok(HOME, "POST", f"/accounts/{HOME}/offers", offer(served, HOME))
    with monkeypatch.context() as patch:
        if interrupted:
            patch.setattr(DemandResponse, "pay", lambda *_: 1 / 0)
        assert served.send(OPERATOR, "DELETE", "/events/1").status_code == (500 if interrupted else 200)
    assert "not open" in served.refused(ROOF, "POST", f"/accounts/{ROOF}/offers", offer(served, ROOF))
    served.tick()
    assert held(served) == DEPOSIT
    assert served.ok(OPERATOR, "DELETE", "/events/1")["stage"] == "cancelled"
    assert served.ok(OPERATOR, "POST", "/events", CALL)["id"] == 2
    assert [x["id"] for x in served.get(HOME, "/events", open=True)["items"]] == [2]
    assert audit(served.village.run(at(6)).folder).findings == []


def test_a_member_sees_its_baseline_before_it_offers(served_at):
    served = served_at(CALLED)
    served.ok(OPERATOR, "POST", "/events", CALL | {"start": iso(EVENT), "end": iso(EVENT + 2)})
    view = served.get(HOME, f"/accounts/{HOME}/baselines/1")
    assert (view["baseline_kwh"], view["offer"]) == (4, None)
    assert [(x["baseline_kwh"], x["metered_kwh"]) for x in view["slots"]] == [(2, None)] * 2
    path = f"/accounts/{HOME}/offers"
    assert "signature" in served.refused(HOME, "POST", path, offer(served, WORKSHOP))
    made = [served.ok(HOME, "POST", path, offer(served, HOME)) for _ in range(2)]
    assert served.get(HOME, path)["items"] == made[:1]
    assert served.get(OPERATOR, "/events/1/offers")["items"] == [made[0] | {"name": "home"}]
    assert "another offer" in served.refused(HOME, "POST", path, offer(served, HOME, wh=900))


def test_overseers_see_baseline_against_meter_and_the_payouts(served_at):
    served = served_at(END)
    delivery = served.get(OPERATOR, "/events/1/delivery")
    assert delivery["slots"] == [{"slot": iso(EVENT), "baseline_kwh": 3, "metered_kwh": 2.2}]
    assert (delivery["offered_kwh"], delivery["awarded_kwh"], delivery["delivered_kwh"]) == (1.4, 1, 0.7)
    assert delivery["paid"] == served.community.ledger.demand_response.event(1).spent / 1e6 == 0.32
    own = served.get(HOME, f"/accounts/{HOME}/baselines/1")
    assert [own["award"]] == served.get(HOME, f"/accounts/{HOME}/awards")["items"]
    assert (own["baseline_kwh"], own["award"]["baseline_kwh"], own["slots"][0]["metered_kwh"]) == (2, 2, 1.5)


def test_one_missing_reading_leaves_the_others_to_compare(served_at):
    served = served_at(CALLED)
    served.village.unread = {(at(EVENT), WORKSHOP)}
    served.village.run(at(EVENT))
    assert served.get(OPERATOR, "/events/1/delivery")["compared"] == []
    served.village.run(at(EVENT + 1))
    delivery = served.get(OPERATOR, "/events/1/delivery")
    assert delivery["slots"] == [{"slot": iso(EVENT), "baseline_kwh": 3, "metered_kwh": None}]
    assert delivery["compared"] == [{"slot": iso(EVENT), "meters": 1, "baseline_kwh": 2, "metered_kwh": 1.5}]
    assert [x["name"] for x in served.get(OPERATOR, "/events/1/offers")["items"]] == ["home", "workshop"]


def test_a_member_enrols_on_the_published_terms_and_opts_out(served):
    rules = {"demand_response": {"direct_control": {"price": 0.2, "reservation_per_kw_day": 0.05}}}
    assert served.ok(OPERATOR, "POST", "/rule-books", {"rules": rules})["start"] == iso(24)
    assert served.get(HOME, "/programmes")["programmes"] == []
    served.village.now = at(23) + 60
    (terms,) = served.get(HOME, "/programmes")["programmes"]
    contract = {x: terms[x] for x in terms if x not in ("name", "max_kw")} | {"start": at(24), "end": at(48)}
    for account in (HOME, WORKSHOP):
        body = contract | {"power_w": 1000}
        served.ok(
            account, "POST", f"/accounts/{account}/enrolments", body | signature(served, Enrolment(account, **body))
        )
    assert len(served.get(OPERATOR, "/enrolments")["items"]) == 2
    served.tick(at(24))
    served.ok(OPERATOR, "POST", "/events", CALL | {"kind": "direct_control", "start": iso(28), "end": iso(29)})
    served.ok(HOME, "POST", f"/accounts/{HOME}/opt-outs", {"event": 1} | signature(served, OptOut(1, HOME)))
    served.tick(at(26))
    assert served.get(OPERATOR, "/events/1/opt-outs")["items"] == [{"event": 1, "account": HOME, "name": "home"}]
    assert [(x["account"], x["price"]) for x in served.get(OPERATOR, "/events/1/awards")["items"]] == [(WORKSHOP, 0.2)]

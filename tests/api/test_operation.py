import pytest

from community.intake import submit_orders
from community.records import MemberResult, SlotResult
from community.records.service import Action
from tests.community.village import CONGESTED, HOME, OPERATOR, ROOF, WORKSHOP, at, iso, key


@pytest.fixture
def before_the_gate(served):
    """Ten minutes before the slot in which the cable is full."""
    village = served.village.run(at(CONGESTED))
    village.now -= 600
    submit_orders(served.community, [village.orders(x, at(CONGESTED)) for x in (HOME, WORKSHOP, ROOF)])
    return served


def test_the_preview_stores_nothing_and_is_what_then_clears(before_the_gate):
    served, blocks = before_the_gate, before_the_gate.community.ledger.blocks
    preview = served.get(OPERATOR, "/market/preview")
    assert (served.community.ledger.blocks, served.village.find(SlotResult, slot=at(CONGESTED))) == (blocks, [])
    assert [tuple(x.values()) for x in preview["demand"]] == [(3, 3), (0.5, 11), (0.4, 19)]
    assert (preview["supply"], preview["import_price"]) == ([{"price": 0, "energy_kwh": 1}], 0.3)
    assert preview["outcome"]["binding_limits"] == ["current in line 0"]

    slot = {"slot": served.get(HOME, "/market")["next_slot"]}
    closed = served.ok(OPERATOR, "POST", "/market/clear", slot)
    assert (closed["early"], closed["price"], closed["block"]) == (True, preview["outcome"]["price"], blocks + 1)
    assert served.ok(OPERATOR, "POST", "/market/clear", slot) == closed
    flow = served.get(OPERATOR, f"/feeder/slots/{at(CONGESTED)}")
    assert flow == preview["outcome"]["flow"]
    assert served.get(OPERATOR, f"/slots/{at(CONGESTED)}/curves").items() <= preview.items()
    assert flow["branches"][0]["loading_percent"] == pytest.approx(100, abs=0.1)
    assert flow["buses"][2]["price"] == served.village.find(MemberResult, account=WORKSHOP)[-1].bus_price_micro / 1e6
    market = served.get(HOME, "/market")
    assert (market["next_gate"], market["last_closed"], market["waiting"]) == (iso(2), closed, None)
    assert "one slot early" in market["cannot_clear_now"]
    assert "no slot starts" in served.refused(OPERATOR, "POST", "/market/clear", {"slot": 5})
    assert "one slot early" in served.refused(OPERATOR, "POST", "/market/clear", {"slot": at(10**12)})


def test_a_halt_holds_from_the_next_slot_until_the_market_is_resumed(before_the_gate):
    served = before_the_gate
    for _ in range(2):
        assert served.ok(OPERATOR, "POST", "/market/halt", {"reason": "wrong tariff"})["halted"]
    assert "wrong tariff" in served.get(OPERATOR, "/market/preview")["fallback"]
    assert "halted" in served.refused(OPERATOR, "POST", "/market/clear", {"slot": at(1)})
    served.tick(at(1))
    assert not served.ok(OPERATOR, "POST", "/market/resume", {"reason": "mended"})["halted"]
    served.tick(at(2))
    assert [bool(x.fallback) for x in served.village.find(SlotResult)] == [False, True, False]
    assert [(x["start"], x["end"]) for x in served.get(HOME, "/conditions")["items"]] == [(iso(1), iso(2))]
    assert "mended" in served.village.find(Action)[-1].detail


def test_an_outage_shows_in_the_preview_and_on_the_drawing_until_it_ends(before_the_gate):
    served, outage = before_the_gate, {"kind": "outage", "branch": "line 1", "reason": "digger"}
    declared = served.ok(OPERATOR, "POST", "/conditions", outage)
    assert served.ok(OPERATOR, "POST", "/conditions", outage) == declared
    preview, feeder = served.get(OPERATOR, "/market/preview"), served.get(HOME, "/feeder")
    assert (preview["cut_off"], preview["demand"][-1]["energy_kwh"]) == ([WORKSHOP], 10)
    assert [(x["y"], x["cut_off"]) for x in feeder["buses"]] == [(0, False), (-1, False), (-2, True)]
    assert [(x["rating_kva"], x["out_of_service"]) for x in feeder["branches"]] == [(6.928, False), (6.928, True)]
    served.tick(at(1))
    assert [x["bus"] for x in served.get(OPERATOR, f"/feeder/slots/{at(1)}")["buses"]] == [0, 1]
    assert served.ok(OPERATOR, "DELETE", f"/conditions/{declared['id']}")["end"] == iso(2)
    served.tick(at(3))
    assert served.ok(OPERATOR, "DELETE", f"/conditions/{declared['id']}")["end"] == iso(2)
    served.ok(OPERATOR, "POST", "/invitations", {})
    record = served.get(OPERATOR, "/market/actions")["items"]
    assert [x["request"].split()[0] for x in record] == ["POST", "POST", "DELETE", "DELETE"]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({"kind": "outage", "branch": "line 9"}, "unknown line"),
        ({"kind": "outage"}, "names its branch"),
        ({"kind": "islanding", "fallback_price": 3.0}, "value of lost load"),
        ({"kind": "islanding", "reason": "a\0b"}, "printable"),
    ],
)
def test_a_condition_that_makes_no_sense_is_refused(served, body, message):
    assert message in served.refused(OPERATOR, "POST", "/conditions", {"reason": "storm"} | body)
    assert served.get(HOME, "/market")["conditions"] == []


def test_the_operator_sees_what_waits(served):
    served.community.ledger.token.withdraw(key(HOME), 1)
    served.tick()
    waiting = served.get(OPERATOR, "/market")["waiting"]
    assert (waiting["withdrawals_to_pay"], waiting["accounts_in_debt"]) == (1, 0)

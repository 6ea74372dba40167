from datetime import datetime

import pytest

import commonwatt
from api.client.drafts import plain_orders, read_drafts
from api.client.transport import ServiceError
from api.client.values import slot_of
from api.client.wallet import Wallet
from community.records import OrderSet, Reading, SignedOffer, SignedOrder
from community.records.mandates import StandingOrder, TimedOrder
from grid.errors import InputError
from tests.community.village import CALLED, EVENT, HOME, OPERATOR, ROOF, RULES, at, iso, key


def findings(live, records):
    return commonwatt.audit(live.village.folder, receipts=sorted(records.glob("receipts/*.csv"))).findings


def test_orders_are_placed_replaced_and_cancelled_in_kwh_and_prices(live):
    orders = live.client(HOME).orders
    assert orders.place([("buy", 0.25, None), commonwatt.Order.of("", "", "sell", 1.5, 0.35)]).slot == iso(1)
    assert (orders.place([("buy", 2, -0.05)], "2025-06-02T01:00").nonce, orders.cancel(at(1)).nonce) == (2, 3)
    assert [list(x.orders) for x in live.village.find(OrderSet)] == [
        [SignedOrder(True, 250, 3_000_000), SignedOrder(False, 1500, 350_000)],
        [SignedOrder(True, 2000, -50_000)],
        [],
    ]


def test_kept_receipts_let_the_audit_find_orders_that_were_dropped(live, tmp_path):
    live.client(HOME, records=tmp_path / "kept").orders.place_many({at(x): [("buy", x, 0.4)] for x in (1, 2)})
    live.served.community.store.remove(OrderSet, slot=at(2))
    for hour in range(3):
        live.served.tick(at(hour))
    assert [(x.slot, x.check) for x in findings(live, tmp_path / "kept")] == [(iso(2), "receipt")]


@pytest.mark.parametrize("forgery", ["signer", "orders", "slot"])
def test_a_receipt_that_is_not_the_operators_for_these_orders_is_refused(live, forgery):
    domain, slot = live.served.community.ledger.domain, at(2 if forgery == "slot" else 1)
    digest = domain.order_set(HOME, at(1), 1, [SignedOrder(True, 999 if forgery == "orders" else 1000, 200_000)])
    signature = key(ROOF if forgery == "signer" else OPERATOR).sign(domain.receipt(HOME, slot, 1, digest))
    forged = {"slot": slot, "order_set": f"0x{digest.hex()}", "signature": f"0x{signature.hex()}"}
    live.alter("/community", lambda x: x.update(operator=key(ROOF).address))
    live.alter(f"/orders/{at(1)}", lambda x: x.get("receipt", {}).update(forged))
    client = live.client(HOME)
    with pytest.raises(ServiceError, match="receipt is not the operator's"):
        client.orders.place([("buy", 1, 0.2)])
    assert client.receipts() == []


def test_mandates_are_signed_and_their_receipts_pass_the_audit(live, tmp_path):
    member, delegate = live.client(HOME, records=tmp_path / "kept"), live.client(Wallet.create())
    member.orders.stand([("buy", 1.5, 0.12, "22:00-07:00")], "2025-06-09", surplus_floor=0.05)
    (standing,) = live.village.find(StandingOrder)
    assert (standing.end, list(standing.orders)) == (at(168), [TimedOrder(True, 1500, 120_000, 1000, 1320, 420)])
    member.delegations.grant(delegate.session.wallet.address, at(48), buy_kwh=1, buy_limit=0.25)
    assert delegate.orders.place([("buy", 1, 0.25)]).receipt.account == HOME
    with pytest.raises(ServiceError, match="above the delegation's limit"):
        delegate.orders.place([("buy", 1, 0.26)])
    with pytest.raises(ServiceError) as refused:
        delegate.money.set_cap(1000)
    assert refused.value.status == 403
    assert (len(member.delegations.revoke()), member.orders.cancel_standing().nonce) == (1, 2)
    with pytest.raises(ServiceError) as refused:
        delegate.orders.cancel()
    assert refused.value.status == 401
    for hour in range(2):
        live.served.tick(at(hour))
    assert (len(member.receipts()), list(findings(live, tmp_path / "kept"))) == (4, [])


def test_an_offer_is_signed_for_an_open_event(live_at):
    live = live_at(CALLED)
    event = {"start": iso(EVENT), "end": iso(EVENT + 1), "target_kwh": 1, "max_price": 1}
    live.client(OPERATOR).send("POST", "/events", event)
    events = live.client(HOME).events
    events.offer(events.open()[0]["id"], 0.8, 0.4)
    assert [(x.account, x.reduction_wh, x.price_micro) for x in live.village.find(SignedOffer)] == [
        (HOME, 800, 400_000)
    ]


def test_a_meters_key_signs_the_slot_that_ended_last_and_nobody_elses(live):
    live.village.now = at(2) + 60
    meter = live.client(key(HOME, "meter")).meter
    assert meter.send(HOME, 0.25, 1.5)["status"] == "stored"
    assert [(x.slot, x.import_wh, x.export_wh) for x in live.village.find(Reading)] == [(at(1), 250, 1500)]
    assert live.client(HOME).meter.send(HOME, 0, slot=iso(0))["status"] == "refused"


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (("bid", 1, 0.2), "Write buy or sell"),
        (("buy", 0.0001, 0.2), "less than 0.001 kWh"),
        (("buy", float("nan"), 0.2), "energy is nan"),
        (("sell", 1, None), "only load can be firm"),
        (("buy", 1, 0.2, "22:00-07:00"), "only a standing order has hours"),
        ("buy", "give each order as a tuple"),
    ],
)
def test_a_wrong_order_is_refused_before_it_is_signed(order, message):
    with pytest.raises(InputError, match=message):
        plain_orders([order], lambda: 3.0)


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ("2025-06-02T01:30", "no slot starts"),
        ("2025-11-02T01:00", "Add its offset"),
        ("soon", "not a time"),
        (5, "1971"),
    ],
)
def test_a_time_that_names_no_one_slot_is_refused(when, message):
    with pytest.raises(InputError, match=message):
        slot_of(RULES.calendar, when)


def test_a_time_may_be_local_or_have_an_offset():
    spellings = "2025-06-02", "2025-06-02T04:00Z", datetime.fromisoformat("2025-06-02T00:00"), str(at(0))
    assert {slot_of(RULES.calendar, x) for x in spellings} == {at(0)}


def test_a_table_of_orders_is_read_by_slot_as_a_spreadsheet_saves_it(tmp_path):
    rows = ["Time;Side;Energy_kWh;Price", "2025-06-02 01:00;Buy;0,25;firm", "2025-06-02 01:00;sell;1,5;0,35"]
    (path := tmp_path / "orders.csv").write_text("\r\n".join([*rows, "2025-06-02 03:00;buy;2;0,1"]), "utf-8-sig")
    assert {slot: [x[:3] for x in orders] for slot, orders in read_drafts(path, RULES.calendar).items()} == {
        at(1): [("buy", 0.25, None), ("sell", 1.5, 0.35)],
        at(3): [("buy", 2, 0.1)],
    }
    path.write_text("\n".join([*rows, "2025-06-02 03:10;buy;2;0,1"]))
    with pytest.raises(InputError, match="line 4: no slot starts"):
        read_drafts(path, RULES.calendar)
    path.write_text("slot,side,energy_kwh,price\n2025-06-02 03:00,buy,2,0.1")
    with pytest.raises(InputError, match="Name it 'time'"):
        read_drafts(path, RULES.calendar)

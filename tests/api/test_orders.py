import json
import re
from itertools import product
from pathlib import Path

import pytest
from eth_account import Account
from eth_account.messages import encode_typed_data

from api import slot_paging
from api.routes.mandates import SignedStandingOrder
from api.routes.orders import SignedSet
from community.audit import audit
from community.authorship import MOST_VERSIONS
from community.homes import HomeAssets
from community.records import OrderSet
from tests.api.served import Served
from tests.api.trader import Trader, bid, offer
from tests.community.ahead import town
from tests.community.village import CONGESTED, HOME, OPERATOR, ROOF, START, WORKSHOP, at, iso, key


@pytest.fixture
def home(served):
    return Trader(served).falls_silent()


def test_a_set_gets_the_operators_receipt_and_the_same_one_when_it_is_sent_again(home):
    taken = home.order(
        1, 1, [bid(2000)], rider={"load_band_wh": 100, "neighbours": [{"account": ROOF, "premium_micro": 9}]}
    )
    x, receipt = home.messages["Receipt"], taken["receipt"]
    signed = {"account": HOME, "slot": at(1), "nonce": 1, "orderSet": receipt["order_set"]}
    signer = Account.recover_message(encode_typed_data(x["domain"], x["types"], signed), signature=receipt["signature"])
    assert signer == key(OPERATOR).address
    (listed,) = home.get("/orders")["items"]
    assert (listed["receipt"], listed["signer"], listed["status"]) == (receipt, key(HOME).address, "open")
    assert home.order(1, 1, [bid(2000)], rider=listed["rider"]) == taken


def test_a_higher_nonce_replaces_and_an_empty_set_leaves_nothing_not_even_the_default(home):
    home.order(0, 1, [bid(500)])
    assert "nonce above 1" in home.order(0, 1, [bid(600)], status=409)
    home.order(0, 2, [bid(700)])
    home.order(1, 1, [bid(900)])
    assert "no orders in this slot" in home.order(1, 2, [])["effect"]
    home.served.village.run(at(3))
    assert [home.fills(hour) for hour in (0, 1)] == [[(3.0, 700)], []]
    assert [x["source"] for x in home.get("/trades")["items"]] == ["set", "set", "default"]
    assert [x["status"] for x in home.get("/orders")["items"]] == ["replaced", "cleared"] * 2
    assert home.get("/orders", open=True)["items"] == []
    assert "closed" in home.order(2, 1, [bid(1)], status=409)
    assert audit(home.served.village.close().open().folder).ok


def test_a_batch_is_taken_whole_or_not_at_all(home):
    sets = [home.signed_set(hour, 1, [bid(100)]) | {"slot": at(hour)} for hour in (1, 2, 3)]
    assert "signature" in home.send("POST", "/orders", {"sets": [*sets[:2], sets[2] | {"nonce": 2}]}, 409)
    assert home.served.village.find(OrderSet) == []
    assert [x["slot"] for x in home.send("POST", "/orders", {"sets": sets})["sets"]] == [at(1), at(2), at(3)]


def test_a_slot_takes_a_bounded_number_of_sets_and_then_one_cancellation(home):
    sets = [home.signed_set(1, n + 1, [bid(100)]) | {"slot": at(1)} for n in range(MOST_VERSIONS + 1)]
    assert "limit" in home.send("POST", "/orders", {"sets": sets}, 409)
    home.send("POST", "/orders", {"sets": sets[:-1]})
    home.order(1, 30, [])
    assert "limit" in home.order(1, 31, [], status=409)


def test_pages_hold_each_set_once_across_long_silences(home, monkeypatch):
    monkeypatch.setattr(slot_paging, "SLOTS_A_QUERY", 10)
    monkeypatch.setattr(slot_paging, "MOST_QUERIES", 3)
    placed = [(0, 1), (9, 1), (9, 2), (10, 1), (100, 1), (168, 1)]
    for hour, nonce in placed:
        home.order(hour, nonce, [bid(1)])
    for order, limit in product(["oldest", "newest"], [1, 2, 100]):
        found, more = [], {}
        while more != {"cursor": None}:
            page = home.get("/orders", limit=limit, order=order, **more)
            found, more = found + [(x["slot"], x["nonce"]) for x in page["items"]], {"cursor": page["next"]}
        assert found == sorted(((at(hour), nonce) for hour, nonce in placed), reverse=order == "newest")


def test_a_congested_slot_shows_its_prices_in_parts_and_its_book_only_to_overseers(served_at):
    served = served_at(23)
    slot = served.get(HOME, f"/slots/{iso(CONGESTED)}")
    prices = {x["bus"]: x for x in slot["bus_prices"]}
    assert slot["binding_limits"] and prices[2]["congestion"] > 0
    assert all(x["price"] == pytest.approx(x["energy"] + x["losses"] + x["congestion"]) for x in prices.values())
    assert slot["root"] == f"0x{served.community.ledger.market.root(at(CONGESTED)).hex()}"
    served.refused(HOME, "GET", f"/slots/{at(CONGESTED)}/book", status=403)
    book = served.get(OPERATOR, f"/slots/{at(CONGESTED)}/book")["items"]
    assert [x["account"] for x in book] == [HOME, WORKSHOP, ROOF]
    assert sum(x["cleared_kwh"] for x in book) == pytest.approx(slot["bought_kwh"] - slot["sold_kwh"])
    (own,) = served.get(WORKSHOP, "/prices", start=iso(CONGESTED), limit=1)["items"]
    assert (own["market"]["price"], own["import_price"]) == (prices[2]["price"], 0.30)
    (trade,) = served.get(WORKSHOP, f"/accounts/{WORKSHOP}/trades", start=iso(CONGESTED), limit=1)["items"]
    assert trade | {"name": "workshop"} == book[1]
    served.refused(HOME, "GET", f"/slots/{at(30)}", status=404)
    served.refused(HOME, "GET", "/prices?bus=99", status=404)


def test_supply_that_the_cable_cannot_carry_shows_as_curtailed(served):
    Trader(served, ROOF).falls_silent().order(0, 1, [offer(30_000), offer(1000, 900_000)])
    served.village.step()
    free, dear = served.get(OPERATOR, f"/slots/{at(0)}/book")["items"][2]["fills"]
    assert 15 < free["curtailed_kwh"] == pytest.approx(30 - free["filled_kwh"])
    assert dear["curtailed_kwh"] == 0
    assert served.get(HOME, f"/slots/{at(0)}")["curtailed_supply_kwh"] == free["curtailed_kwh"]
    for query, found in (({"curtailed": True}, [ROOF]), ({"bus": 1}, [HOME, ROOF]), ({"search": "SHOP"}, [WORKSHOP])):
        assert [x["account"] for x in served.get(OPERATOR, f"/slots/{at(0)}/book", **query)["items"]] == found


def test_the_manuals_examples_are_requests_that_the_routes_take():
    page = (Path(__file__).parents[2] / "docs" / "trading.md").read_text("utf-8").replace("0x…", "0x" + "0" * 130)
    examples = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    for model, example in zip((SignedSet, SignedStandingOrder, HomeAssets), examples, strict=True):
        assert model.model_validate_json(example, strict=True).model_fields_set == json.loads(example).keys()


def test_a_finished_simulation_lists_orders_without_receipts(served_at):
    (x,) = served_at(23).finished().get(OPERATOR, f"/accounts/{HOME}/orders", limit=1)["items"]
    assert (x["status"], x["receipt"]) == ("cleared", None)


def test_day_orders_become_positions_at_the_rounds_prices(tmp_path):
    village = town.found(tmp_path / "town")
    home, roof = (Trader(Served(village), x) for x in (HOME, ROOF))
    home.order_day(START, 1, {12: [bid(1500, 500_000)]})
    roof.order_day(START, 1, {12: [offer(3000)]})
    assert home.get(f"/day-orders/{START}")["positions"] is None
    village.step()
    day = home.get(f"/day-orders/{START}")
    assert day["positions"][12] == {
        "hour": iso(12),
        "cleared_kwh": 1.5,
        "price": 0.1,
        "amount": -0.15,
        "filled_wh": [1500],
    }
    assert home.get("/day-orders")["items"] == [day["latest"]]
    assert home.served.get(HOME, f"/rounds/{START}")["hours"][12]["price"]["price"] == 0.1
    assert "closed" in home.order_day(START, 2, {}, status=409)
    home.send("GET", f"/day-orders/{at(1)}", status=404)
    assert audit(village.close().folder).ok

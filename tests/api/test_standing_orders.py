import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from community import book
from community.accounts import replace_key
from community.amendment import amend
from community.audit import audit
from community.community import DATABASE_FILE
from community.records.mandates import StandingOrder
from community.standing_orders import MOST_A_DAY
from market.conduct import Conduct
from tests.api.served import Served
from tests.api.trader import Trader, bid
from tests.community.village import DEPOSIT, HOME, ROOF, RULES, Village, at, iso, key, places

NIGHT = {"from_minute": 23 * 60, "until_minute": 2 * 60}


@pytest.fixture
def home(served):
    return Trader(served).falls_silent()


def audited(trader):
    return audit(trader.served.village.close().open().folder)


def messages(findings):
    return " ".join(x.message for x in findings)


def test_it_stands_on_top_of_the_usual_load_in_its_hours_and_yields_to_a_set(served_at):
    served = served_at(23)
    home, roof = Trader(served).falls_silent(), Trader(served, ROOF).falls_silent()
    assert home.stand(1, [bid(1500, 350_000, **NIGHT), bid(100, 200_000)], {"load_band_wh": 50})["status"] == "standing"
    roof.stand(1, surplus_floor_micro=500_000)
    home.order(25, 1, [bid(10)])
    coming = home.get(f"/orders/{at(24)}")
    assert (coming["source"], [x["energy_wh"] for x in coming["orders"]]) == ("standing", [2000, 1500, 100])
    served.village.run(at(27))
    night, day = [(3.0, 2000), (0.35, 1500), (0.2, 0)], [(3.0, 2000), (0.2, 0)]
    assert [home.fills(hour) for hour in range(23, 27)] == [night, night, [(3.0, 10)], day]
    assert roof.fills(26) == [(0.5, 0)]
    verdict = audited(home)
    assert verdict.ok and not places(verdict.notes, "default")


def test_what_its_timed_bids_bought_does_not_come_back_as_firm_load(home):
    home.order(0, 1, [bid(2000)])
    home.stand(1, [bid(1500, 350_000)], start=at(2))
    village = home.served.village
    village.deviations[at(4), HOME] = -3000
    village.run(at(6))
    assert [home.fills(hour) for hour in (2, 3, 4)] == [[(3.0, 2000), (0.35, 1500)]] * 3
    assert home.fills(5) == [(0.35, 1500)]
    assert audited(home).ok


def test_it_is_replaced_by_a_higher_nonce_and_after_a_cancellation_the_default_stands(home):
    village = home.served.village
    first = home.stand(1, [bid(100)], usual=False)
    assert home.stand(1, [bid(100)], usual=False) == first
    assert "nonce above 1" in home.stand(1, [bid(101)], status=409)
    village.step()
    home.stand(5, [bid(200)], usual=False)
    village.step()
    home.stand(6, start=0, end=0)
    village.step()
    assert [(x["source"], x["cleared_wh"]) for x in home.get("/trades")["items"]] == [
        ("standing", 100),
        ("standing", 200),
        ("default", 200),
    ]
    assert [x["status"] for x in home.get("/standing-orders")["items"]] == ["replaced", "replaced", "cancellation"]
    assert audited(home).ok


def test_a_new_key_ends_it(home):
    home.stand(1, [bid(100)], usual=False)
    home.served.village.step()
    replace_key(home.served.community, HOME, (new := key(HOME, "new")).address)
    home.served.village.step()
    home = Trader(home.served, wallet=new)
    assert [x["source"] for x in home.get("/trades")["items"]] == ["standing", "default"]
    assert home.get("/standing-orders")["items"][0]["status"] == "key_replaced"
    assert audited(home).ok


def test_it_never_blocks_an_amendment_and_is_cut_to_the_new_book(home):
    home.stand(1, [bid(3000, 900_000)], usual=False)
    community = home.served.community
    rules = RULES.model_copy(update={"conduct": Conduct(price_cap=0.5, import_kw=2.0)})
    amend(community, rules, community.book.network.feeder, at(2))
    home.served.village.run(at(3))
    assert (home.fills(0), home.fills(2)) == ([(0.9, 3000)], [(0.5, 2000)])
    evening = bid(1500, from_minute=18 * 60, until_minute=20 * 60)
    assert "from 18:00 each day" in home.stand(2, [bid(1500), evening], status=409)
    assert audited(home).ok


def test_its_flexible_bids_are_withheld_at_a_gate_where_credit_is_short(tmp_path):
    rules = RULES.model_copy(update={"conduct": Conduct(credit_limit=0.0)})
    village = Village.found(tmp_path / "village", deposits={HOME: DEPOSIT // 100}, rules=rules)
    home = Trader(Served(village)).falls_silent()
    home.stand(1, [bid(100), bid(1000, 500_000)], usual=False)
    village.run(at(3))
    # 1.00 of tokens, less 0.33 for each hour that cleared, covers the bid of 0.50 twice.
    assert [(x["cleared_wh"], x["bids_withheld"]) for x in home.get("/trades")["items"]] == [
        (1100, False),
        (1100, False),
        (100, True),
    ]
    verdict = audit(village.close().folder)
    assert verdict.ok and places(verdict.notes, "credit") == {(iso(2), "home")}


def test_bad_terms_are_refused_and_so_are_too_many_in_a_day_but_never_a_cancellation(home):
    assert "ends after it starts" in home.stand(1, end=at(0), status=409)
    assert "ends before" in home.stand(1, start=1, end=at(0), status=409)
    assert "minutes" in home.stand(1, [bid(1, until_minute=1440)], status=409)
    assert "order 1" in home.stand(1, [bid(0)], status=409)
    for nonce in range(1, MOST_A_DAY + 1):
        home.stand(nonce)
    assert "within a day" in home.stand(100, status=409)
    home.stand(100, start=0, end=0)
    assert "within a day" in home.stand(101, start=0, end=0, status=409)


def test_the_audit_finds_an_operator_who_keeps_to_a_stale_one(home):
    village, store = home.served.village, home.served.community.store
    home.stand(1, [bid(100)], usual=False)
    village.step()
    home.stand(2, [bid(200)], usual=False)
    old, new = village.find(StandingOrder)
    store.update(old, until=old.end)
    store.update(new, until=0)
    village.step()
    assert "do not come from the standing order that was in force" in messages(audited(home).findings)


def test_a_receipt_shows_one_that_was_dropped(home):
    home.stand(1, [bid(100)], usual=False)
    home.served.community.store.remove(StandingOrder)
    home.served.village.step()
    assert "receipted standing order with nonce 1 was dropped" in messages(audited(home).findings)


def test_the_audit_finds_an_operator_who_passes_it_over_or_bends_its_price(home, monkeypatch):
    village, honest = home.served.village, book.standing_entry
    home.stand(1, [bid(100, 100_000)], usual=False)

    def dearer(domain, rules, member, x, *rest, **more):
        orders = [order._replace(price_micro=900_000) for order in x.orders]
        entry, use = honest(domain, rules, member, replace(x, orders=orders), *rest, **more)
        return entry, replace(use, standing_order=x.digest(domain))

    monkeypatch.setattr(book, "standing_entry", dearer)
    village.step()
    village.community.store.update(village.find(StandingOrder)[0], until=0)
    village.step()
    found = {x.slot: x.message for x in audited(home).findings if x.check == "orders"}
    assert "do not follow" in found[iso(0)] and "passed over" in found[iso(1)]


@pytest.mark.parametrize(
    "script",
    [
        "UPDATE standing_orders SET surplus_floor_micro = 1",
        "UPDATE standing_orders SET signature = zeroblob(65)",
        "UPDATE standing_uses SET withheld = 1",
        "DELETE FROM standing_uses",
        "DELETE FROM order_sets WHERE nonce = 0",
    ],
)
def test_the_audit_finds_altered_records(home, script):
    home.stand(1, [bid(100)])
    village = home.served.village.run(at(1)).close()
    with closing(sqlite3.connect(village.folder / DATABASE_FILE)) as database:
        database.executescript(script)
    assert not audit(village.folder).ok

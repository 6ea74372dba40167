from datetime import time
from itertools import pairwise

import numpy as np
import pytest

from ems.site.methods import schedule_site
from ems.site.reading import bundled_sites, read_site, site_of
from ems.site_agent.connection import Connection
from ems.site_agent.controller import Controller
from market.demand_response import Award, Event
from tests.ems.site_agent.joined import DAY, Trader, join

DIESEL = {"kind": "diesel", "max_kw": 10, "cost_per_kwh": 0.2}
BATTERY = {"kind": "battery", "capacity_kwh": 10, "power_kw": 2, "one_way_efficiency": 0.9, "wear_cost_per_kwh": 0.05}


def steps(orders):
    return [(x.side, x.energy_kwh, round(x.price, 4)) for x in orders]


def test_firm_load_bids_the_value_of_lost_load_and_what_the_diesel_could_serve_bids_its_cost():
    diesel = DIESEL | {"max_kw": 3, "emissions_kg_per_kwh": 0.5}
    connection = join({"diesel": diesel, "load": {"kind": "load", "load_kw": 5}}, 30, emission_price_per_tonne=100)
    assert steps(Trader(connection).orders()) == [("buy", 1.0, 3.0), ("buy", 1.5, 0.25)]


def test_each_step_of_a_quadratic_cost_is_offered_at_the_marginal_cost_in_its_middle():
    orders = Trader(join({"diesel": DIESEL | {"cost_per_kw2": 0.01}})).orders()
    edges = np.cumsum([0, *(x.energy_kwh for x in orders)])
    assert 4 <= len(orders) <= 32
    assert edges[-1] == pytest.approx(10, abs=0.004)
    assert [x.price for x in orders] == pytest.approx([0.2 + 0.01 * (a + b) for a, b in pairwise(edges)], abs=1e-3)


def test_a_full_battery_offers_at_what_it_expects_later_and_not_at_its_wear():
    dear = [{"start": time(1), "end": time(23), "import_price": 0.5, "export_price": 0.5}]
    orders = Trader(join({"battery": BATTERY | {"initial_share": 1.0}}, periods=dear)).orders()
    assert steps(orders) == [("sell", 2.0, 0.5)]


def test_output_that_must_run_is_offered_below_zero_and_spilled_if_nobody_takes_it():
    trader = Trader(join({"diesel": DIESEL | {"min_kw": 4}}))
    assert steps(trader.orders()) == [("sell", 4.0, -0.002), ("sell", 6.0, 0.2)]
    _, dispatch = trader.follow(-1.0)
    assert (dispatch.curtailed_kwh, dispatch.costs["fuel"]) == pytest.approx((3, 0.8))


def test_firm_load_that_is_not_filled_is_lost_at_the_value_of_lost_load():
    trader = Trader(join({"load": {"kind": "load", "load_kw": 5}}))
    trader.orders()
    _, dispatch = trader.follow(3.5)
    assert (dispatch.lost_kwh, dispatch.costs["lost_load"]) == pytest.approx((1.5, 4.5))


def test_stored_energy_carries_from_slot_to_slot():
    trader = Trader(join({"battery": BATTERY}, slot_minutes=30))
    assert [trader.trade(price)[0] for price in (0.01, 0.01, 2.0)] == pytest.approx([1, 1, -1])
    assert trader.state.stored_kwh["battery"] == pytest.approx(5 + 2 * 0.9 - 1 / 0.9)


def test_a_battery_keeps_to_its_cycles_for_the_day_however_the_price_swings():
    trader = Trader(join({"battery": BATTERY | {"max_cycles_per_day": 0.25}}))
    nets = [trader.trade(price)[0] for price in (0.0, 2.9) * 4]
    assert sum(0.9 * x if x > 0 else -x / 0.9 for x in nets) == pytest.approx(5, abs=0.01)


def test_a_generator_ramps_from_its_last_output_by_one_slots_worth():
    diesel = DIESEL | {"initial_kw": 2, "ramp_up_kw_per_hour": 4, "ramp_down_kw_per_hour": 8}
    trader, outputs = Trader(join({"diesel": diesel}, slot_minutes=15)), []
    for price in (2.9, 2.9, 2.9, 0.0):
        trader.trade(price)
        outputs.append(trader.state.output_kw["diesel"])
    assert outputs == pytest.approx([3, 4, 5, 3], abs=0.005)


def test_a_committed_generator_runs_only_in_dear_hours_and_pays_for_one_start():
    dear = [{"start": time(2), "end": time(5), "import_price": 0.6, "export_price": 0.6}]
    diesel = DIESEL | {"min_kw": 4, "commitment": True, "start_cost": 1.0}
    trader = Trader(join({"diesel": diesel}, price=0.1, periods=dear))
    nets, dispatches = zip(*(trader.trade(price) for price in (0.1, 0.1, 0.6, 0.6, 0.6, 0.1)), strict=True)
    assert nets == pytest.approx([0, 0, -10, -10, -10, 0])
    assert sum(x.costs["start_stop"] for x in dispatches) == pytest.approx(1)


@pytest.mark.parametrize("slot_minutes", [15, 60])
def test_demand_is_put_off_no_longer_than_its_window_and_is_then_served_at_any_price(slot_minutes):
    load = {"kind": "load", "load_kw": 4, "shiftable_share": 0.25, "peak_kw": 9, "earlier_hours": 0, "later_hours": 2}
    trader = Trader(join({"load": load | {"shift_incentive": 0.01}}, slot_minutes))
    dear = [trader.trade(2.0) for _ in range(240 // slot_minutes)]
    assert sum(net for net, _ in dear) + trader.state.owed_kwh["load"] == pytest.approx(16, abs=0.01)
    assert 1.9 < trader.state.owed_kwh["load"] <= 2  # steps of an hour approach the bound gradually
    cheap = [trader.trade(0.01) for _ in range(60 // slot_minutes)]
    assert trader.state.owed_kwh["load"] < 0.7
    assert sum(x.lost_kwh for _, x in dear + cheap) == pytest.approx(0, abs=1e-3)


def test_a_site_offers_a_reduction_at_the_cost_of_its_last_kwh_and_delivers_it():
    trader = Trader(
        join({"diesel": DIESEL | {"max_kw": 3, "cost_per_kwh": 0.5}, "load": {"kind": "load", "load_kw": 5}})
    )
    event = Event(1, trader.slot + 2 * 3600, trader.slot + 4 * 3600, 10**7, 10**6)
    offer = trader.agent.flex_offer(trader.slot, trader.state, event, 10_000)
    assert (offer.reduction_wh, offer.price_micro) == (6000, 201_000)
    trader.agent.accept(event, Award(7, 4000, offer.price_micro), 10_000)
    nets = [trader.trade(0.3)[0] for _ in range(5)]
    assert [*nets[:2], sum(nets[2:4]), nets[4]] == pytest.approx([5, 5, 6, 5], abs=0.01)


def test_a_site_whose_costs_exceed_an_events_price_offers_nothing():
    trader = Trader(join({"diesel": DIESEL | {"cost_per_kwh": 2.0}, "load": {"kind": "load", "load_kw": 5}}))
    event = Event(1, trader.slot + 2 * 3600, trader.slot + 4 * 3600, 10**7, 10**6)
    assert trader.agent.flex_offer(trader.slot, trader.state, event, 10_000) is None


def test_a_site_that_is_cut_back_curtails_and_does_not_invent_losses_in_its_line():
    assets = {"pv": {"kind": "renewable", "bus": "far", "available_kw": 20, "curtailment_penalty": 0.5}}
    line = {"cable": {"from": "near", "to": "far", "r_ohm": 0.4}}
    trader = Trader(join(assets, buses={"near": {"v_set": 1.0}, "far": {}}, lines=line))
    trader.orders()
    _, dispatch = trader.follow(-10.0)
    assert dispatch.renewable_kwh == pytest.approx(10 + 0.4 * (10_000 / 400) ** 2 / 1000, abs=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_trading_slot_by_slot_at_the_expected_prices_costs_about_what_one_schedule_does(seed, tmp_path):
    rng = np.random.default_rng(seed)
    prices = np.append(rng.uniform(0.1, 0.6, 20).round(2), [0.9, 0.9, 0.9, 0.01])  # every plan ends a day empty
    periods = [
        {"start": time(n), "end": time((n + 1) % 24), "import_price": x, "export_price": x}
        for n, x in enumerate(prices.tolist())
    ]
    assets = {
        "diesel": DIESEL | {"cost_per_kw2": 0.01},
        "battery": BATTERY | {"final_share": 0.0, "power_kw": 5},
        "load": {"kind": "load", "load_kw": rng.uniform(2, 8, 24).tolist()},
    }
    trader, cost = Trader(join(assets, periods=periods)), 0.0
    for price in prices[:23].tolist():
        net_kwh, dispatch = trader.trade(price)
        cost += price * net_kwh + sum(dispatch.costs.values())

    grid = {"kind": "utility", "max_import_kw": 50, "max_export_kw": 50}
    assets["grid"] = grid | {"import_price": prices[:23].tolist(), "export_price": prices[:23].tolist()}
    assets["load"]["load_kw"].pop()
    document = {"format": 1, "time": {"start": "2020-01-01T00:00:00Z", "steps": 23}, "assets": assets}
    best = schedule_site(site_of(document, tmp_path / "site.toml")).cost
    turnover = prices[:23] @ assets["load"]["load_kw"]
    assert best - 1e-2 <= cost <= best + 0.02 * turnover


@pytest.mark.parametrize("name", [name for name in bundled_sites() if name != "networked-30"])
def test_a_bundled_site_bids_a_rising_curve_and_can_hold_every_corner_of_it(name):
    rules = join({"diesel": DIESEL}, slot_minutes=15).rules
    trader = Trader(Connection.of(read_site(bundled_sites()[name]), rules, DAY))
    orders = trader.orders()
    bids, offers = ([x.price for x in orders if x.side == side] for side in ("buy", "sell"))
    assert 0 < len(orders) <= 32
    assert bids[::-1] + offers == sorted(bids + offers)
    for point in trader.curve.points:
        controller = Controller(trader.connection, trader.state, trader.slot, point.setting)
        assert controller.nearest_kw(point.drawn_kwh) == pytest.approx(point.drawn_kwh, abs=0.01)

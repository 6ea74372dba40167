"""The readings here are made up."""

from dataclasses import replace

import numpy as np
import pytest

from community.home_plan import plan_home
from community.homes import HomeAssets, HomeFacts
from community.meter_forecast import forecast_meter
from community.records import Party
from community.rulebook import RuleBook
from market.rules import Rules
from tests.api.trader import Trader
from tests.community.village import HOME, OPERATOR, ROOF, RULES, START, at, iso

CAR = {"capacity_kwh": 50.0, "power_kw": 5.0, "trip_kwh": 10.0, "one_way_efficiency": 1.0}
CAR |= {"arrival": "18:00:00", "departure": "07:00:00"}
BATTERY = {"capacity_kwh": 10.0, "power_kw": 3.0}
PUMP = {"power_kw": 3.0, "loss_kw_per_k": 0.2, "heat_capacity_kwh_per_k": 5.0, "comfort_c": [20, 24]}
WASHER = {"energy_kwh": 2.0, "max_kw": 1.0, "earliest": "08:00:00", "done_by": "20:00:00"}


def facts(net_kwh, assets=(), rules=RULES):
    """At noon, after 21 days of hourly readings."""
    noon, member = at(21 * 24 + 12), Party(HOME, 2, "home", "", None, None, 0, b"")
    past, coming = rules.calendar.slots(at(12), noon), rules.calendar.slots(noon, at(23 * 24))
    books = (RuleBook.of(rules, None, START),)
    return HomeFacts(member, HomeAssets.model_validate(dict(assets)), noon, books, noon, past, coming, net_kwh, {}, {})


def test_a_home_without_readings_gets_its_typical_load_no_band_and_a_warning(served):
    home = Trader(served)
    assert home.get("/assets")["described_at"] is None
    home.send("PUT", "/assets", {"typical_load_kw": 0.8})
    forecast = home.get("/forecast")
    assert {(x["net_kwh"], x["low_kwh"]) for x in forecast["slots"]} == {(0.8, None)}
    assert (len(forecast["slots"]), "no reading yet" in forecast["warnings"][0]) == (48, True)
    schedule = home.get("/schedule")
    assert (schedule["cost"], schedule["slots"][0]["price_from"]) == (pytest.approx(48 * 0.8 * 0.30), "tariff")
    served.refused(OPERATOR, "GET", f"/accounts/{OPERATOR}/forecast", status=404)


def test_a_forecast_follows_the_members_own_readings(served_at):
    served = served_at(43)
    forecast = Trader(served, ROOF).get("/forecast")
    assert (forecast["readings"], forecast["slots"][0]["slot"]) == (43, iso(43))
    assert {x["net_kwh"] for x in forecast["slots"]} == {-1.0}


def test_a_schedule_starts_from_the_given_levels_and_warns_of_a_miss(served_at):
    home = Trader(served_at(23))
    levels = {"ev_kwh": 0.0, "battery_kwh": 10.0, "indoor_c": 21.0, "outdoor_c": 5.0}
    assets = {"ev": CAR | {"power_kw": 4.0}, "battery": BATTERY, "heat_pump": PUMP, "appliance": WASHER}
    assert "levels.ev_kwh" in home.send("PUT", "/assets", assets | {"levels": {"ev_kwh": 51.0}}, 422)
    assert home.send("PUT", "/assets", assets | {"levels": levels}) == home.get("/assets")
    schedule = home.get("/schedule")
    assert schedule["warnings"][0] == "The car cannot reach its target by 07:00 on 03 June: it will lack 8.0 kWh."
    assert schedule["misses"] == schedule["warnings"][:1]
    assert [x["devices"]["ev"]["kwh"] for x in schedule["slots"][:9]] == [4.0] * 8 + [0.0]
    assert sum(x["devices"]["appliance"]["kwh"] for x in schedule["slots"]) == pytest.approx(2.0)
    for x in schedule["slots"]:
        assert 20 <= x["devices"]["heat_pump"]["level"] <= 24
        assert x["net_kwh"] == pytest.approx(x["other_kwh"] + sum(y["kwh"] for y in x["devices"].values()), abs=1e-5)
    home.served.village.run(at(26))
    assert any("assumed for: appliance, car" in x for x in home.get("/schedule")["warnings"])


def test_the_band_holds_about_nine_in_ten_readings_that_it_has_not_seen():
    random, hits = np.random.default_rng(1), []
    hours = (12 + np.arange(21 * 24 + 36)) % 24
    for _ in range(15):
        sun = np.sin((hours - 6) * np.pi / 12).clip(min=0) * random.uniform(0.5, 3, len(hours))
        net_kwh = random.gamma(4, 0.15 + 0.2 * (hours > 17)) - sun
        x = forecast_meter(facts(np.where(random.random(504) < 0.05, np.nan, net_kwh[:-36])))
        hits += list(np.abs(net_kwh[-36:] - x.net_kwh) <= x.band_kwh)
    assert 0.86 < np.mean(hits) < 0.95


def test_a_car_that_the_meter_has_seen_is_planned_once_and_in_the_cheap_hours():
    tariff = {
        "import_price": 0.3,
        "export_price": 0.0,
        "periods": [{"start": "02:00", "end": "05:00", "import_price": 0.1, "export_price": 0.0}],
    }
    rules = Rules.model_validate(RULES.model_dump() | {"tariff": tariff})
    past_kwh = 0.5 + 5.0 * np.isin((12 + np.arange(504)) % 24, (18, 19))
    plan = plan_home(facts(past_kwh, {"ev": CAR}, rules))
    assert plan.other_kwh == pytest.approx(0.5)
    assert plan.devices["ev"].drawn_kwh[14:17].sum() == pytest.approx(10) == plan.devices["ev"].drawn_kwh[:24].sum()


def test_a_cleared_day_ahead_price_takes_the_place_of_the_tariff():
    known = facts(np.full(504, 0.5), {"battery": BATTERY, "levels": {"battery_kwh": 0.0}})
    plan = plan_home(replace(known, ahead_prices={known.coming[3]: 0.01}))
    assert (plan.buy[3], plan.devices["battery"].drawn_kwh[3]) == (0.01, pytest.approx(3.0))

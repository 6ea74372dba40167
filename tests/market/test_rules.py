from datetime import date, time

import pytest

from grid.document import check_document
from grid.errors import InputError
from market.clearing import Terms
from market.rules import Rules

TARIFF = {
    "import_price": 0.2,
    "export_price": 0.05,
    "periods": [
        {"start": time(1), "end": time(3), "import_price": 0.1},
        {"start": time(16), "end": time(22), "import_price": 0.4},
    ],
}
START, BUS = "2026-06-01T00:00:00Z", {"bus": 1, "import_wh": [500], "prices": [0.2]}
AGREED = {"tariff": None, "fallback_price": 0.4, "mechanism": "agreed", "agreement": {"start": START, "buses": [BUS]}}


def rules(**changes):
    return check_document(Rules, {"timezone": "America/New_York", "tariff": TARIFF, **changes}, "rules.toml")


@pytest.mark.parametrize(("day", "night"), [(date(2026, 3, 8), 1), (date(2026, 6, 1), 2), (date(2026, 11, 1), 3)])
def test_prices_follow_the_local_clock_on_days_of_23_24_and_25_hours(day, night):
    book = rules(slot_minutes=30)
    slots = book.calendar.day(day)
    hourly = [0.2] + [0.1] * night + [0.2] * 13 + [0.4] * 6 + [0.2] * 2
    expected = [price for price in hourly for _ in range(2)]
    buy, sell = book.prices(slots)
    assert (buy.tolist(), set(sell)) == (expected, {0.05})
    assert [book.terms(slot) for slot in slots] == [Terms(round(price * 1e6), 50_000, 30) for price in expected]


def test_an_island_has_no_grid_prices_and_guesses_its_fallback_price():
    book = rules(tariff=None, fallback_price=0.4)
    slots = book.calendar.day(date(2026, 6, 1))
    assert (book.islanded, rules().islanded) == (True, False)
    assert book.terms(slots[0]) == Terms(None, None, 15, lost_load_micro=3_000_000)
    assert [x.tolist() for x in book.prices(slots)] == [[0.4] * 96] * 2


def test_an_agreement_covers_its_own_slots_only():
    slot = 1_780_272_000
    agreed = [rules(**AGREED).terms(slot + 900 * step).agreed for step in (-1, 0, 1)]
    assert agreed == [{1: (0, 400_000)}, {1: (500, 200_000)}, {1: (0, 400_000)}]


def test_rules_read_back_from_their_json():
    assert Rules.model_validate_json(rules().model_dump_json()).model_dump() == rules().model_dump()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"timezone": "Brooklyn"}, "timezone: unknown time zone"),
        ({"slot_minutes": 7}, "slot_minutes: .*Use 5, 15, 30 or 60"),
        ({"mechanism": "nodel"}, "Did you mean 'nodal'"),
        ({"v_min": 1.05, "v_max": 0.95}, "v_min must be below v_max"),
        ({"value_of_lost_load": 0.3}, "above every price of the tariff"),
        ({"fee_per_kwh": -1}, "fee_per_kwh is -1"),
        ({"tariff": None}, "tariff is missing.*give a fallback_price"),
        ({"fallback_price": 0.4}, "Remove it, or remove the tariff"),
        ({"tariff": None, "fallback_price": -0.1}, "fallback_price is -0.1"),
        ({"tariff": None, "fallback_price": 3.0}, "above fallback_price"),
        ({"mechanism": "agreed"}, "need each other"),
        (AGREED | {"mechanism": "nodal"}, "need each other"),
        (AGREED | {"tariff": TARIFF, "fallback_price": None}, "among members alone"),
        (AGREED | {"agreement": {"start": "2026-06-01T00:07:00Z", "buses": [BUS]}}, "the start of a slot"),
        (AGREED | {"agreement": {"start": START, "buses": [BUS, BUS]}}, "listed twice"),
        (AGREED | {"agreement": {"start": START, "buses": [BUS | {"prices": []}]}}, "same number of slots"),
    ],
)
def test_a_bad_rule_is_refused_by_key(changes, message):
    with pytest.raises(InputError, match=f"rules.toml: .*{message}"):
        rules(**changes)


DATED = {"start": "2026-06-01T00:00:00-04:00", "slot_minutes": 60, "import_micro": [-50_000, 700_001]}


def test_dated_prices_hold_in_their_slots_and_daily_prices_beyond_them():
    book = Rules.model_validate_json(rules(slot_minutes=60, tariff=TARIFF | {"dated": DATED}).model_dump_json())
    midnight, expected = book.calendar.at(date(2026, 6, 1)), [0.2, -0.05, 0.700001, 0.1]
    slots = book.calendar.slots(midnight - 3600, midnight + 3 * 3600)
    assert [x.tolist() for x in book.prices(slots)] == [expected, [0.05] * 4]
    assert [book.terms(slot) for slot in slots] == [Terms(round(price * 1e6), 50_000, 60) for price in expected]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"export_micro": [0, 3_000_000]}, "Raise it above 3, the price at 2026-06-01T01:00"),
        ({"export_micro": [0]}, "same number of slots"),
        ({"slot_minutes": 15}, "slot_minutes must be 60"),
        ({"start": "2026-06-01T00:07:00Z"}, "the start of a slot"),
    ],
)
def test_bad_dated_prices_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        rules(slot_minutes=60, tariff=TARIFF | {"dated": DATED | changes})

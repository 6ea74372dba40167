from datetime import date, time, timedelta

import pytest

from community.records import RuleText
from community.rulebook import RuleBook
from grid.document import check_document
from grid.errors import InputError
from market.charging import DayCharges, peaks_of
from market.rules import Rules

FLAT = {"import_price": 0.2, "export_price": 0.05}
EVENING = {"start": time(16), "end": time(20)}


def rules(periods=(), **keys):
    document = {"timezone": "America/New_York", "slot_minutes": 60, "tariff": {**FLAT, "periods": periods}, **keys}
    return check_document(Rules, document, "rules.toml")


def price(book, day, hour):
    slot = book.calendar.at(day, time(hour))
    days = book.calendar.slots(slot - 30 * 3600, slot + 30 * 3600)
    assert book.prices(days)[0][30] == book.retail_terms(slot).import_micro / 1e6
    return book.prices(days)[0][30]


@pytest.mark.parametrize(
    ("day", "hour", "expected"),
    [
        (date(2026, 5, 29), 17, 0.3),  # a Friday
        (date(2026, 5, 29), 20, 0.2),
        (date(2026, 5, 30), 17, 0.1),  # a Saturday
        (date(2026, 6, 1), 17, 0.4),  # a Monday in summer
        (date(2026, 7, 3), 17, 0.1),  # the Friday on which Independence Day is observed
        (date(2026, 7, 6), 17, 0.1),  # a listed holiday
        (date(2026, 7, 15), 17, 1.5),  # a critical peak
        (date(2026, 7, 15), 15, 0.2),
    ],
)
def test_prices_follow_weekdays_seasons_holidays_and_critical_peaks(day, hour, expected):
    periods = [
        {**EVENING, "days": ["weekdays"], "import_price": 0.3},
        {**EVENING, "days": ["mon", "fri"], "months": [6, 7, 8], "import_price": 0.4},
        {"days": ["weekends"], "import_price": 0.1},
        {**EVENING, "dates": [date(2026, 7, 15)], "import_price": 1.5},
    ]
    assert price(rules(periods, holidays={"country": "US-NY", "dates": ["2026-07-06"]}), day, hour) == expected


@pytest.mark.parametrize(("sunday", "hours"), [(date(2026, 3, 8), 23), (date(2026, 11, 1), 25)])
def test_a_sunday_price_holds_for_exactly_the_hours_of_a_day_on_which_the_clocks_change(sunday, hours):
    book = rules([{"days": ["sun"], "import_price": 0.1}])
    slots = book.calendar.slots(book.calendar.at(sunday - timedelta(1)), book.calendar.at(sunday + timedelta(2)))
    assert book.prices(slots)[0].tolist() == [0.2] * 24 + [0.1] * hours + [0.2] * 24


def test_a_written_book_keeps_its_holidays_whatever_the_calendar_says_later():
    text = RuleBook.of(rules(holidays={"country": "FR"}), None, 0).text.rules
    stored = RuleBook(RuleText(0, text.replace("2026-07-14", "2026-07-15"), None)).rules
    assert [stored.is_holiday(date(2026, 7, day)) for day in (14, 15)] == [False, True]
    moved = stored.holidays.changed("holidays", country="DE")
    assert date(2026, 10, 3) in moved.days
    assert date(2026, 7, 15) not in moved.days


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"holidays": {"country": "Narnia"}}, "no calendar for the country 'Narnia'"),
        ({"holidays": {"country": "US-ZZ"}}, "US has no region 'ZZ'"),
        ({"periods": [{"import_price": 0.1}]}, "give both start and end"),
        ({"periods": [{"months": [13]}]}, r"months\[1\] is 13"),
        ({"periods": [{"dates": ["2026-07-15"], "import_price": 3.5}]}, "value_of_lost_load must be above"),
        ({"charges": [{"name": "a", "per_day": 1, "per_kwh": 1}]}, "exactly one of"),
        ({"charges": [{"name": "a", "per_day": 1, "local_per_kwh": 0}]}, "for a charge per_kwh"),
        ({"charges": [{"name": "a", "per_day": 1}] * 2}, "the same name"),
        ({"charges": [{"name": "a", "per_day": 1}], "tariff": None, "fallback_price": 0.5}, "no utility to pay"),
        ({"guarantee": True, "tariff": None, "fallback_price": 0.5}, "an island has none"),
    ],
)
def test_a_tariff_that_makes_no_sense_is_refused_with_its_cause(keys, message):
    with pytest.raises(InputError, match=message):
        rules(**keys)


def test_a_months_daily_parts_add_up_to_its_fixed_charge_and_to_its_peak():
    book = rules(
        charges=[{"name": "meter", "per_month": 10}, {"name": "peak", "per_kw_month": 7, "peak": EVENING}],
        slot_minutes=15,
    )
    entries = []
    for day in (date(2026, 3, n) for n in range(1, 32)):
        drawn = [250] * len(book.calendar.day(day))
        drawn[0], drawn[70] = 9000, {10: 1000, 20: 500}.get(day.day, 250)
        entries += DayCharges(book, day, [0] * len(drawn)).entries(drawn, [0] * len(drawn), peaks_of(entries))
    totals = {name: sum(x.amount for x in entries if x.name == name) for name in ("meter", "peak")}
    assert totals == {"meter": -10_000_000, "peak": -4 * 7_000_000}
    tenth = [x for x in entries if x.name == "peak"][9]
    assert (tenth.basis, tenth.amount) == (4000, pytest.approx(-7e6 * (4 * 10 - 1 * 9) / 31, abs=1))


def test_what_agents_are_told_a_kwh_costs_is_what_its_lines_come_to():
    network = {"name": "network", "per_kwh": 0.05, "periods": [{**EVENING, "per_kwh": 0.1}]}
    book, day = rules(charges=[network, {"name": "tax", "percent": 10}]), date(2026, 6, 1)
    told = book.import_charges(book.calendar.day(day))
    assert (told[0], told[17]) == pytest.approx((0.05 + 0.025, 0.1 + 0.03))
    drawn = [1000 * (hour == 17) for hour in range(24)]
    lines = DayCharges(book, day, [200_000] * 24).entries(drawn, drawn, {})
    assert [x.amount for x in lines] == [-100_000, -30_000]

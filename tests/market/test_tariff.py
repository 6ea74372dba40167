from datetime import date, time

import pytest

from grid.document import check_document
from grid.errors import InputError
from market.rules import Rules
from market.tariff import Tariff


def tariff(*periods):
    return check_document(Tariff, {"import_price": 0.2, "export_price": 0.05, "periods": periods}, "rules.toml")


def prices_at(tariff, clock):
    rules = Rules(timezone="UTC", tariff=tariff)
    slot = rules.calendar.at(date(2026, 6, 1), clock)
    return tuple(x[0] for x in rules.prices(range(slot, slot + 1)))


@pytest.mark.parametrize(("clock", "price"), [(time(21, 59), 0.2), (time(22), 0.1), (time(0), 0.1), (time(6), 0.2)])
def test_a_period_may_run_past_midnight_and_excludes_its_end(clock, price):
    assert prices_at(tariff({"start": time(22), "end": time(6), "import_price": 0.1}), clock) == (price, 0.05)


def test_a_later_period_overrides_only_the_prices_that_it_gives():
    day = {"start": time(8), "end": time(20), "import_price": 0.4, "export_price": 0.1}
    noon = {"start": time(11), "end": time(14), "export_price": 0.0}
    assert prices_at(tariff(day, noon), time(12)) == (0.4, 0.0)


def test_a_period_without_length_is_refused():
    with pytest.raises(InputError, match=r"periods\[1\]: start and end must be two different"):
        tariff({"start": time(8), "end": time(8)})

from contextlib import closing

import pytest

import commonwatt
from community.community import DATABASE_FILE
from community.database import open_database
from community.events.items import RESERVATION
from community.records import Party, PeriodStatement
from community.records.events import EventAward
from community.store import Store
from grid.errors import InputError
from pilots.calls import calls_of
from pilots.population import populate
from pilots.response.duties import duties_of
from pilots.scenario import read_scenario
from tests.pilots.lane import write_lane

PROGRAMMES = """max_price = 1.0
kind = "interruptible"
behind = 2

[[events]]
day = 2
called = 17:00:00
start = 18:00:00
end = 19:00:00
target_kwh = 4
max_price = 2.0
kind = "emergency"
buses = [1]

[[events]]
day = 2
called = 09:00:00
start = 12:00:00
end = 14:00:00
target_kwh = 9
max_price = 1.0
kind = "direct_control"

[[programmes]]
kind = "interruptible"
members = ["Home 4", "Home 5", "Home 6"]
kw = 1

[[programmes]]
kind = "direct_control"
members = ["Home 1", "Home 2"]
kw = 2

[rules.demand_response]
interruptible = { reservation_per_kw_day = 0.25, price = 0.4, penalty = 0.5 }
direct_control = { reservation_per_kw_day = 0.1, price = 0.2 }
shifting = { start = 20:00:00, end = 22:00:00, price = 0.05 }
"""


def lane(folder, *edits):
    return write_lane(folder, ("max_price = 1.0", PROGRAMMES), *edits)


def test_a_pilot_with_every_programme_passes_its_audit_and_counts_all_that_was_paid(tmp_path):
    run = commonwatt.simulate(lane(tmp_path), out=tmp_path / "out")
    with closing(Store(open_database(run.folder / DATABASE_FILE, writable=False))) as store:
        names = {x.account: x.name for x in store.find(Party) if x.name.startswith("Home")}
        awards, statements = store.find(EventAward), store.find(PeriodStatement)
    items = [e for x in statements if x.account in names for e in x.items if e.kind == "demand_response"]
    assert run.audit.findings == []
    assert {names[x.account]: x.reduction_wh for x in awards if x.event == 2} == {"Home 5": 2000, "Home 6": 2000}
    assert {names[x.account]: x.reduction_wh for x in awards if x.event == 3} == {"Home 1": 2000, "Home 2": 2000}
    stayed_in = sum(x.event == 1 for x in awards)
    assert sum(x.amount for x in items if x.name == RESERVATION) == 6 * 250_000 + (2 + stayed_in) * 200_000
    summary, paid = run.to_dict(), sum(x.paid for x in awards) + sum(x.amount for x in items)
    assert summary["dr"]["paid"] == pytest.approx(paid / 1e6, abs=0.005)
    assert summary["cost"]["planner"] <= summary["cost"]["market"]


def test_the_planner_answers_for_each_event_at_the_meters_of_its_area(tmp_path):
    scenario = read_scenario(path := lane(tmp_path))
    duties = duties_of(populate(scenario, path), calls_of(scenario, path))
    assert [(x.price, x.members) for x in duties] == [(0.2, None), (2.0, [0, 1]), (0.9, [4, 5, 6, 7]), (0.05, None)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("buses = [1]\n", "buses = [3]\n", "two overlap at 2026-05-14T18:00"),
        ("buses = [1]\n", "buses = [7]\n", r"events\[2\]: unknown bus 7"),
        ("behind = 2", "behind = 2\nbuses = [3]", "not both"),
        ('"Home 4", ', '"Hone 4", ', "no member or group is called 'Hone 4'"),
        ('"Home 4", ', '"Home", ', "Home 1 is in another programme"),
        ("kw = 1\n", "kw = 11\n", "max_kw of 10"),
        ("penalty = 0.5", "daily_minutes = 60", "no contract binds"),
        ("direct_control = {", "# {", r"Add \[rules.demand_response.direct_control\]"),
        ('kind = "direct_control"\nmembers', 'kind = "interruptible"\nmembers', "nobody is enrolled"),
        ("end = 22:00:00, price", "end = 02:00:00, price", "cannot reach midnight"),
    ],
)
def test_a_scenario_that_cannot_run_says_why_and_leaves_nothing(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        commonwatt.simulate(lane(tmp_path, (old, new)), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()

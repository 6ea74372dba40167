"""Bias and error of each demand-response baseline on CityLearn's homes, on days without an event.

python benchmarks/baselines.py FOLDER
"""

import sys
from collections.abc import Mapping
from datetime import date, time, timedelta
from pathlib import Path

import numpy as np

from grid.meters.reading import read_meters
from grid.units import to_wh
from market.demand_response import Event, total_wh
from market.response.baseline import Baseline
from market.response.shifting import Shift
from market.rules import Rules

WARM_UP_DAYS = 45
WINDOWS = {"14:00-17:00": (time(14), time(17)), "18:00-21:00": (time(18), time(21))}
NOTICE_SECONDS = 3600
ADJUSTED = {"adjustment_hours": 3}
METHODS: Mapping[str, Mapping[str, float]] = {
    "10 of 10": {},
    "5 of 10": {"highest": 5},
    "10 of 10, weekends apart": {"weekends_apart": True},
    "10 of 10, adjusted by up to 20%": ADJUSTED,
    "10 of 10, adjusted by up to 40%": ADJUSTED | {"adjustment_cap": 0.4},
    "5 of 10, adjusted by up to 20%": ADJUSTED | {"highest": 5},
}

Home = dict[int, int]


def rules_with(baseline: Mapping[str, float]) -> Rules:
    tariff, response = {"import_price": 0.2, "export_price": 0.1}, {"baseline": baseline}
    document = {"timezone": "America/Los_Angeles", "slot_minutes": 60, "tariff": tariff, "demand_response": response}
    return Rules.model_validate(document)


def read_home(path: Path) -> Home:
    """Load less PV, in Wh by hour."""
    (meter,) = read_meters(path).meters
    net_kwh = meter.channels["load"] - meter.channels.get("pv", 0.0)
    return {int(slot): to_wh(kwh) for slot, kwh in zip(meter.edges, net_kwh, strict=False) if np.isfinite(kwh)}


def scored_days(rules: Rules, homes: list[Home]) -> list[date]:
    first, last = (rules.calendar.local(pick(homes[0])).date() for pick in (min, max))
    return [first + timedelta(days=n) for n in range(WARM_UP_DAYS + 1, (last - first).days)]


def score(rules: Rules, homes: list[Home], start: time, end: time) -> list[float]:
    """Means in kWh: the size of the net import, the error, its size, and its part above zero."""
    pairs, first_slot = [], min(homes[0])
    for day in scored_days(rules, homes):
        event = Event(1, rules.calendar.at(day, start), rules.calendar.at(day, end), 0, 0)
        baseline = Baseline.of(rules, event, event.start - NOTICE_SECONDS, (), first_slot)
        pairs += [(baseline.wh(home.get), total_wh(baseline.window, home.get)) for home in homes]
    guessed, metered = np.array([x for x in pairs if None not in x], dtype=float).T / 1000
    error = guessed - metered
    return [float(x.mean()) for x in (abs(metered), error, abs(error), error.clip(0))]


def shifted_by_chance_kwh(rules: Rules, homes: list[Home], start: time, end: time) -> float:
    calendar, first_slot = rules.calendar, min(homes[0])
    windows = [calendar.slots(calendar.at(day, start), calendar.at(day, end)) for day in scored_days(rules, homes)]
    shifts = [Shift.of(rules, window, (), first_slot) for window in windows]
    return float(np.mean([shift.wh(home.get) for shift in shifts for home in homes])) / 1000


def main(folder: Path) -> None:
    if not (homes := [read_home(path) for path in sorted(folder.glob("Building_*.csv"))]):
        sys.exit(f"{folder}: there is no Building_*.csv here. Name the folder of CityLearn's 2022 homes.")
    plain = rules_with({})
    print(f"{len(homes)} homes, {len(scored_days(plain, homes))} days; kWh for one home and one event")
    for hours, window in WINDOWS.items():
        scores = {name: score(rules_with(method), homes, *window) for name, method in METHODS.items()}
        print(f"\n{hours}: the net import has a mean size of {scores['10 of 10'][0]:.2f}")
        print(f"Counted as shifted by chance: {shifted_by_chance_kwh(plain, homes, *window):.2f}\n")
        print("| Baseline | Bias | Mean absolute error | Unearned |\n|---|---|---|---|")
        for name, (_, bias, error, unearned) in scores.items():
            print(f"| {name} | {bias:+.2f} | {error:.2f} | {unearned:.2f} |")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))

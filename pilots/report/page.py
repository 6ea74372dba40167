"""The report's page. It holds its own scripts and data, so it opens without a network."""

from dataclasses import dataclass

import numpy as np
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from grid.meters.estimate import RULE
from grid.slots import Calendar
from grid.units import Floats
from ledger.registry import OPERATOR_ID
from pilots.costs import stored_value
from pilots.pilot import WORSE_OFF, Pilot
from pilots.report.charts import KIND_COLOURS, TimeCharts, gains_figure
from pilots.report.feeder_map import feeder_maps, tightest_step
from pilots.report.figure import RUN_NAMES
from pilots.report.tables import table_names
from pilots.site_member import SITE_KIND


@dataclass(frozen=True)
class _Kind:
    """Means over the members with one kind of equipment."""

    name: str
    count: int
    bill: float
    bill_without_market: float | None
    gain: float | None


@dataclass(frozen=True)
class _Estimates:
    """One member's estimated readings, and the days whose statements count any."""

    name: str
    slots: int
    days: list[int]


def render_report(pilot: Pilot) -> str:
    calendar, charts, step = pilot.street.rules.calendar, TimeCharts(pilot), tightest_step(pilot)
    figures = charts.figures() | (feeder_maps(pilot, step) if pilot.street.feeder else {})
    if pilot.gains is not None and (pilot.scenario.members or pilot.scenario.meters):
        figures["gains"] = gains_figure(pilot, pilot.gains)
    received = pilot.books.received()
    return (
        environment(calendar)
        .get_template("report.html")
        .render(
            pilot=pilot,
            summary=pilot.summary(),
            run_names=RUN_NAMES,
            kinds=_kinds(pilot),
            sites=[n for n, x in enumerate(pilot.street.members) if x.kind == SITE_KIND],
            short_slots=int((pilot.books.energy_price >= pilot.street.rules.value_of_lost_load).sum()),
            losers=0 if pilot.gains is None else int((pilot.gains < WORSE_OFF).sum()),
            utility_income=None if pilot.books.utility is None else received[pilot.books.utility],
            operator_income=received[OPERATOR_ID],
            operator_alone=_operator_alone(pilot),
            stored_value=stored_value(pilot.street.rules),
            minutes_per_point=charts.slots_per_point * calendar.slot_minutes,
            map_step=step,
            flexible=any(x.is_flexible for x in pilot.street.members),
            price_ranges=[(x.min(), x.max()) for x in pilot.street.rules.prices(pilot.street.slots)],
            estimates=_estimates(pilot),
            estimating_rule=RULE,
            changed_by=list(
                dict.fromkeys(cause for x in pilot.balances for cause in x.changed_by.split("; ") if cause)
            ),
            tables=table_names(pilot),
            figures=figures,
            plotly=get_plotlyjs(),
        )
    )


def environment(calendar: Calendar, *packages: str) -> Environment:
    """The report's templates and filters, with the templates of further `packages`."""
    pages = Environment(
        loader=ChoiceLoader([PackageLoader(x, ".") for x in ("pilots.report", *packages)]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    pages.filters |= {
        "figure": _figure,
        "count": lambda number, noun: f"{number:,} {noun}{'' if number == 1 else 's'}",
        "day": lambda day: f"{day.day} {day:%B %Y}",
        "moment": lambda at: "{0:%a} {0.day} {0:%b}, {0:%H:%M}".format(calendar.local(at)),
        "date": lambda at: "{0.day} {0:%b}".format(calendar.local(at)),
        "clock": lambda at: f"{calendar.local(at):%H:%M}",
    }
    return pages


def _figure(value: float | None, digits: int = 2, signed: bool = False) -> str:
    if value is None:
        return "not run"
    return f"{round(value, digits) + 0.0:{'+' if signed else ''},.{digits}f}".replace("-", "\N{MINUS SIGN}")


def _operator_alone(pilot: Pilot) -> float:
    """The operator's charges in the run without a market: what members pay there and the utility does not get."""
    if pilot.no_market is None or pilot.bills_without_market is None:
        return 0.0
    return float(pilot.bills_without_market.sum()) - pilot.no_market.costs.utility_bill - pilot.no_market.costs.charges


def _estimates(pilot: Pilot) -> list[_Estimates]:
    days = pilot.books.estimated_days
    members = zip(pilot.street.members, pilot.accounts, pilot.estimated_slots, strict=True)
    found = [_Estimates(x.name, slots, sorted(days[account])) for x, account, slots in members if slots]
    return sorted(found, key=lambda x: -x.slots)


def _kinds(pilot: Pilot) -> list[_Kind]:
    def mean(values: Floats | None, kind: str) -> float | None:
        return None if values is None else float(values[names == kind].mean())

    names = np.array([x.kind for x in pilot.street.members])
    return [
        _Kind(
            *(kind, int((names == kind).sum()), float(pilot.bills[names == kind].mean())),
            *(mean(pilot.bills_without_market, kind), mean(pilot.gains, kind)),
        )
        for kind in KIND_COLOURS
        if kind in names
    ]

"""The comparison's page, in the design of a simulation's report."""

from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np
from plotly.offline import get_plotlyjs

from grid.units import Floats
from pilots.comparison.figures import Lineup
from pilots.comparison.tables import TABLES
from pilots.pilot import Run
from pilots.report.figure import RUN_COLOURS, RUN_NAMES, Figure, Series, figure
from pilots.report.page import environment

COLOURS = {"uniform": "#2f6fb3", "nodal": "#0b6e6e", "p2p": "#b08a00", "pool": "#b8467a"}


def render_comparison(lineup: Lineup, summary: Mapping[str, Any]) -> str:
    rules, mechanisms = lineup.first.street.rules, summary["mechanisms"]
    figures = {"gains": _gains(lineup)} | ({} if rules.islanded else {"flows": _mean_day(lineup)})
    return (
        environment(rules.calendar, "pilots.comparison")
        .get_template("comparison.html")
        .render(
            scenario=lineup.first.scenario,
            summary=summary,
            cheapest=min(mechanisms, key=lambda name: mechanisms[name]["cost"]),
            verdicts={name: x.verdict for name, x in lineup.pilots.items()},
            owners=len(lineup.owners),
            tables=TABLES,
            figures=figures,
            plotly=get_plotlyjs(),
        )
    )


def _line(name: str, colour: str, x: Floats, y: Floats, **style: Any) -> Series:
    points = {"x": x.round(3).tolist(), "y": y.round(3).tolist()}
    return {"type": "scatter", "mode": "lines", "name": name, **points, "line": {"color": colour, "width": 2, **style}}


def _gains(lineup: Lineup) -> Figure:
    """Each line has its own order of members, so that it shows the spread and not who is who."""
    ranks = np.arange(1.0, len(lineup.owners) + 1)
    data = [
        _line(name, COLOURS[name], ranks, np.sort(lineup.gains(name)))
        | {"mode": "lines+markers" if ranks.size < 40 else "lines"}
        for name in lineup.pilots
    ]
    x = {"title": {"text": "Members, in order of gain"}, "showticklabels": False, "fixedrange": True}
    y = {"title": {"text": f"Gain in {escape(lineup.first.street.rules.currency)}"}, "rangemode": "tozero"}
    return figure(data, 320, x, y | {"fixedrange": True, "hoverformat": ".2f"}, hovermode="x unified", showlegend=True)


def _mean_day(lineup: Lineup) -> Figure:
    street = lineup.first.street
    calendar = street.rules.calendar
    times, place, counts = np.unique(calendar.positions(street.slots), return_inverse=True, return_counts=True)
    hours = np.append(times, times[-1] + 1) * calendar.slot_hours

    def line(name: str, colour: str, run: Run, **style: Any) -> Series:
        mean_kw = np.bincount(place, run.trace.grid) / counts / calendar.slot_hours
        return _line(name, colour, hours, np.append(mean_kw, mean_kw[-1]), shape="hv", **style)

    references = {"no_market": lineup.no_market, "planner": lineup.planner}
    data = [
        *(line(name, COLOURS[name], x.market) for name, x in lineup.pilots.items()),
        *(line(RUN_NAMES[x], RUN_COLOURS[x], run, width=1.3, dash="dot") for x, run in references.items() if run),
    ]
    x = {"title": {"text": "Hour of the day"}, "dtick": 3, "fixedrange": True}
    y = {"title": {"text": "kW from the utility"}, "hoverformat": ".1f", "fixedrange": True}
    return figure(data, 380, x, y, hovermode="x unified", showlegend=True)

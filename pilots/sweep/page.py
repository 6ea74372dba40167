"""The sweep's page, in the design of a simulation's report."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from html import escape
from statistics import fmean
from typing import Any

from plotly.offline import get_plotlyjs

from pilots.comparison.page import COLOURS
from pilots.report.figure import RUN_COLOURS, Figure, Series, figure
from pilots.report.page import environment
from pilots.scenario import Scenario
from pilots.sweep.axes import LABELS, Value, name_of
from pilots.sweep.runs import FIGURES

TABLE_FILE = "sweep.csv"
CHARTED = {"cost": "Cost", "saving": "Saved"}

Row = Mapping[str, Any]


def render_sweep(scenario: Scenario, summary: Mapping[str, Any]) -> str:
    axes, rows = summary["axes"], [row for row in summary["rows"] if not row["failure"]]
    varied = [axis for axis, values in axes.items() if len(values) > 1]
    designs = [axis for axis in varied if axis != "seed"]
    # Mechanisms are told apart by colour, and seeds are the spread, unless nothing else varies.
    charted = [axis for axis in designs if axis != "mechanism"] or designs or varied
    figures = {
        f"{key}-{axis}": _chart(rows, axis, axes[axis], key, f"{label}, {escape(summary['currency'])}")
        for axis in charted
        for key, label in CHARTED.items()
    }
    return (
        environment(scenario.rules.calendar, "pilots.sweep")
        .get_template("sweep.html")
        .render(
            scenario=scenario,
            summary=summary,
            labels=LABELS,
            rows=rows,
            failures=[
                (name_of({x: row[x] for x in axes}), row["failure"]) for row in summary["rows"] if row["failure"]
            ],
            designs=designs,
            means=[_mean(x, designs) for x in _grouped(rows, designs).values()],
            charted=charted,
            table=TABLE_FILE,
            figures=figures,
            plotly=get_plotlyjs(),
        )
    )


def _grouped(rows: Sequence[Row], axes: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row.get(axis) for axis in axes)].append(row)
    return groups


def _mean(rows: Sequence[Row], axes: Sequence[str]) -> dict[str, Any]:
    """Of one variant's seeds."""
    known = {key: [row[key] for row in rows if row[key] is not None] for key in FIGURES}
    means = {key: fmean(values) if values else None for key, values in known.items()}
    spread = {"runs": len(rows), "lowest": min(known["saving"]), "highest": max(known["saving"])}
    return {axis: rows[0][axis] for axis in axes} | means | spread


def _chart(rows: Sequence[Row], axis: str, values: Sequence[Value], key: str, title: str) -> Figure:
    """A dot for each run, and a mark for the mean of those that share a value and a mechanism."""
    is_amount = isinstance(values[0], float)
    places = {value: value if is_amount else n for n, value in enumerate(values)}
    by_mechanism, data = _grouped(rows, ["mechanism"]), list[Series]()
    for (mechanism,), own in by_mechanism.items():
        colour, by_value = COLOURS.get(mechanism, RUN_COLOURS["market"]), _grouped(own, [axis])
        means = sorted((places[value], fmean(row[key] for row in x)) for (value,), x in by_value.items())
        series = {"type": "scatter", "name": escape(mechanism or "Mean"), "legendgroup": mechanism}
        dots = {"x": [places[row[axis]] for row in own], "y": [row[key] for row in own], "mode": "markers"}
        marks = {"x": [x for x, _ in means], "y": [y for _, y in means]}
        faint = {"marker": {"color": colour, "size": 6, "opacity": 0.35}, "showlegend": False, "hoverinfo": "skip"}
        bold = {"marker": {"color": colour, "size": 10}, "mode": "lines+markers" if is_amount else "markers"}
        data += [series | dots | faint, series | marks | bold]
    x: dict[str, Any] = {"title": {"text": LABELS[axis]}, "fixedrange": True, "zeroline": False}
    if not is_amount:
        shown = list(enumerate(values))[:: 1 + len(values) // 20]
        x |= {"tickvals": [n for n, _ in shown], "ticktext": [escape(str(value)) for _, value in shown]}
        x |= {"range": [-0.5, len(values) - 0.5]}
    y = {"title": {"text": title}, "hoverformat": ".2f", "fixedrange": True}
    return figure(data, 300, x, y, showlegend=len(by_mechanism) > 1 and axis != "mechanism")

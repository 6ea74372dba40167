"""The feeder in one slot, coloured by price and by loading."""

import math
from html import escape
from typing import Any

import numpy as np
from plotly.colors import sample_colorscale

from grid.feeder import GRID_NODE
from grid.layout import Point, places_of
from pilots.pilot import Pilot
from pilots.report.figure import INK, Figure, Series, figure

LOADING_SCALE = [[0, "#cbd2d9"], [0.4, "#f0c24b"], [0.75, "#d9822b"], [1, "#b3261e"]]
LOADING_STEPS = 10


def tightest_step(pilot: Pilot) -> int:
    """The slot whose prices differ most along the feeder or, if no limit parts them, the most heavily loaded."""
    spread = np.nan_to_num(np.ptp(pilot.books.bus_range, axis=1))
    return int((spread if spread.any() and any(pilot.books.binding) else pilot.market.trace.loading).argmax())


def feeder_maps(pilot: Pilot, step: int) -> dict[str, Figure]:
    feeder, trace, at = pilot.street.network.feeder, pilot.market.trace, places_of(pilot.street.network.feeder)
    loading = 100 * pilot.street.flow(trace.net[step], trace.load[step]).loading
    ends = [(at[branch.nodes[0]], at[branch.nodes[1]]) for branch in feeder.branches]
    prices = [None if math.isnan(price) else price for price in pilot.books.bus_prices[step].tolist()]
    buses = _dots(
        [at[bus.node] for bus in feeder.buses],
        [
            f"Bus {escape(str(feeder.label_of(bus.id)), quote=False)}: " + ("no price" if x is None else f"{x:.3f}")
            for bus, x in zip(feeder.buses, prices, strict=True)
        ],
        {"size": 10, "color": prices, "colorscale": "Viridis", "line": {"color": "white", "width": 0.5}},
        f"Price, {escape(pilot.street.rules.currency)} per kWh",
    )
    levels = np.rint(loading.clip(max=100) / 100 * LOADING_STEPS).astype(int).tolist()
    wires = [
        _wires(
            [pair for pair, x in zip(ends, levels, strict=True) if x == level], colour, 2 + 5 * level / LOADING_STEPS
        )
        for level, colour in enumerate(sample_colorscale(LOADING_SCALE, LOADING_STEPS + 1))
    ]
    sizes = [18 if branch.kind == "trafo" else 1 for branch in feeder.branches]
    branches = _dots(
        [((a[0] + b[0]) / 2, (a[1] + b[1]) / 2) for a, b in ends],
        [
            f"{escape(branch.name[0].upper() + branch.name[1:], quote=False)}: {x:.0f}%"
            for branch, x in zip(feeder.branches, loading, strict=True)
        ],
        {"size": sizes, "color": loading.round(1).tolist(), "colorscale": LOADING_SCALE, "cmin": 0, "cmax": 100},
        "Loading, % of rating",
    )
    reference = at[GRID_NODE], pilot.street.former_name or "Grid connection"
    return {
        "price_map": _map([_wires(ends, "#9aa5b1", 1.2), buses], *reference),
        "loading_map": _map([*wires, branches], *reference),
    }


def _wires(ends: list[tuple[Point, Point]], colour: str, width: float) -> Series:
    x, y = ([value for a, b in ends for value in (a[axis], b[axis], None)] for axis in (0, 1))
    return {
        "type": "scatter",
        "mode": "lines",
        "x": x,
        "y": y,
        "line": {"color": colour, "width": width},
        "hoverinfo": "skip",
    }


def _dots(points: list[Point], labels: list[str], marker: dict[str, Any], title: str) -> Series:
    bar = {"title": {"text": title, "side": "top"}, "orientation": "h", "y": 0, "yanchor": "top", "thickness": 10}
    x, y = ([point[axis] for point in points] for axis in (0, 1))
    marker = {"opacity": 1, "line": {"width": 0}, "colorbar": bar | {"outlinewidth": 0, "len": 0.85}} | marker
    return {
        "type": "scatter",
        "mode": "markers",
        "x": x,
        "y": y,
        "hovertext": labels,
        "hoverinfo": "text",
        "marker": marker,
    }


def _map(data: list[Series], grid: Point, name: str) -> Figure:
    label = {
        "x": grid[0],
        "y": grid[1],
        "text": escape(name, quote=False),
        "ax": -70,
        "ay": -40,
        "standoff": 9,
        "arrowcolor": INK,
    }
    hidden, margin = {"visible": False, "fixedrange": True}, {"l": 4, "r": 4, "t": 4, "b": 4}
    notes = [label | {"arrowwidth": 1, "bgcolor": "rgba(255, 255, 255, 0.8)"}]
    return figure(data, 520, hidden, hidden, showlegend=False, margin=margin, annotations=notes, hovermode="closest")

"""The plots of a site's schedule, and of a study."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from ems.assets.battery import Battery
from ems.assets.site_ev import SiteEv
from ems.assets.site_heat_pump import SiteHeatPump
from ems.site.result import Chart, SiteSchedule
from ems.site.studies import Study
from grid.units import Floats
from pilots.report.figure import INK, LIMIT, Figure, Series, figure

MOST_POINTS = 1000
MOST_LINES = 10
COLOURS = ("#0b6e6e", "#d9822b", "#3e6fb0", "#6b4fa0", "#e0a800", "#5c9e4a", "#c2549d", "#7b8794", "#8c5a3c", "#4bb3c4")
ACRONYMS = ("ac", "dc", "admm", "pv", "ev")
UNITS = {"per_kwh": "per kWh", "kw2": "kW²", "kwh": "kWh", "kw": "kW", "kg": "kg", "pu": "per unit", "percent": "%"}
UNITS |= {"k": "K", "v": "V", "s": "s", "hz": "Hz", "deg": "degrees", "seconds": "s"}


@dataclass(frozen=True)
class Plot:
    title: str
    figure: Figure


def schedule_plots(result: SiteSchedule) -> list[Plot]:
    """Only those for which the site has something to show."""
    return [*_OverTime(result).plots(), *(_own_plot(result, chart) for chart in result.charts)]


def label_of(key: str, currency: str) -> str:
    """A result's key in words, with its unit."""
    suffix = next((x for x in UNITS if key.endswith(f"_{x}")), "")
    unit = UNITS[suffix] if suffix else currency if "cost" in key else ""
    words = " ".join(x.upper() if x in ACRONYMS else x for x in key.removesuffix(f"_{suffix}").split("_"))
    return words[:1].upper() + words[1:] + (f", {unit}" if unit else "")


class _OverTime:
    """Values hold for a whole step, so each line runs on to the horizon's end. Long horizons are thinned to means."""

    def __init__(self, result: SiteSchedule) -> None:
        self._result, self._site = result, result.site
        steps, hours = result.site.horizon.steps, result.site.horizon.step_hours
        self._edges = np.append(np.arange(0, steps, -(-steps // MOST_POINTS)), steps)
        start = np.datetime64(result.times[0].replace(tzinfo=None), "s")
        self._x = (start + np.rint(self._edges * hours * 3600).astype("timedelta64[s]")).astype(str).tolist()

    def plots(self) -> Iterator[Plot]:
        site, of = self._site, self._result.columns_of
        yield self._plot("Dispatch: supply above zero, and charging and export below", self._dispatch(), "kW")
        if first := {name: x.initial_share * x.capacity_kwh for name, x in site.of_type(Battery).items()}:
            levels = {name: np.append(kwh, of("stored_kwh")[name])[self._edges] for name, kwh in first.items()}
            levels = levels if len(levels) <= MOST_LINES else {"All batteries": np.sum(list(levels.values()), axis=0)}
            lines = [_line(name, self._x, kwh, COLOURS[n]) for n, (name, kwh) in enumerate(levels.items())]
            plot = self._plot("Stored energy", lines, "kWh")
            plot.figure["layout"]["yaxis"]["rangemode"] = "tozero"
            yield plot
        if cars := site.of_type(SiteEv):
            yield self._cars(cars)
        if pumps := site.of_type(SiteHeatPump):
            yield self._temperatures(pumps)
        if (usual := of("usual_kw")) or any(kw.max() > 1e-4 for kw in of("shed_kw").values()):
            loads, shed = of("load_kw"), of("shed_kw")
            curves = {"As usual": _sum(loads | usual)} | ({"After shifting": _sum(loads)} if usual else {})
            if any(kw.max() > 1e-4 for kw in shed.values()):
                curves["After shedding"] = _sum(loads) - _sum(shed)
            yield self._plot(f"Load before and after {'shifting' if usual else 'shedding'}", self._steps(curves), "kW")
        if converters := of("from_ac_kw"):
            yield self._plot("Converters: from AC to DC above zero", self._steps(_few(converters)), "kW")
        if voltages := of("voltage_pu"):
            nodes = [site.circuit.nodes[name.removeprefix("bus.")] for name in voltages]
            nodes = [node for node in nodes if node.v_set is None] or nodes
            band = min(node.v_min for node in nodes), max(node.v_max for node in nodes)
            lines = self._steps(_few(voltages)) + _limits([self._x[0], self._x[-1]], band)
            yield self._plot("Voltages", lines, "per unit")
        if prices := {name: x for name, x in of("price").items() if name.startswith("bus.")}:
            unit = f"{site.currency} per kWh".strip()
            yield self._plot("What one more kWh of demand would cost", self._steps(_few(prices, 3)), unit)

    def _cars(self, cars: Mapping[str, SiteEv]) -> Plot:
        """A line breaks off while its car is away."""
        lines = []
        for (name, car), colour in zip(cars.items(), COLOURS, strict=False):
            kwh = np.append(car.store.level_kwh, self._result.columns[f"{name}.stored_kwh"])
            at_home = np.append(car.plugged, False) | np.append(False, car.plugged)
            lines.append(_line(name, self._x, np.where(at_home, kwh, np.nan)[self._edges], colour))
        targets = sorted({x.charger.target_share * x.charger.capacity_kwh for x in cars.values()})
        lines += _limits([self._x[0], self._x[-1]], targets[:MOST_LINES], "Target")
        plot = self._plot(f"Cars' charge while plugged in{_first_of(cars)}", lines, "kWh")
        plot.figure["layout"]["yaxis"]["rangemode"] = "tozero"
        return plot

    def _temperatures(self, pumps: Mapping[str, SiteHeatPump]) -> Plot:
        lines = [
            _line(name, self._x, np.append(x.initial_c, self._result.columns[f"{name}.indoor_c"])[self._edges], colour)
            for (name, x), colour in zip(pumps.items(), COLOURS, strict=False)
        ]
        band = sorted({limit for x in pumps.values() for limit in x.pump.comfort_c})
        lines += _limits([self._x[0], self._x[-1]], band[:MOST_LINES], "Comfort band")
        return self._plot(f"Indoor temperature{_first_of(pumps)}", lines, "°C")

    def _dispatch(self) -> list[Series]:
        assets, injections = self._site.assets, self._result.columns_of("injection_kw")
        powers = {name: kw for name, kw in injections.items() if assets[name].kind not in ("load", "converter")}
        if len(powers) > MOST_LINES:
            kinds = dict.fromkeys(assets[name].kind for name in powers)
            powers = {kind: _sum({k: kw for k, kw in powers.items() if assets[k].kind == kind}) for kind in kinds}
        widths_ms = np.diff(self._edges) * self._site.horizon.step_hours * 3.6e6
        bars: list[Series] = [
            {"type": "bar", "name": _text(name), "x": self._x[:-1], "y": _values(self._means(kw)), "offset": 0}
            | {"width": widths_ms.tolist(), "marker": {"color": COLOURS[n], "opacity": 0.85}}
            for n, (name, kw) in enumerate(powers.items())
        ]
        served = {name: -kw for name, kw in injections.items() if assets[name].kind == "load"}
        return bars + (self._steps({"Load served": _sum(served)}, [INK]) if served else [])

    def _means(self, values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, self._edges[:-1]) / np.diff(self._edges))

    def _steps(self, curves: Mapping[str, Floats], colours: Sequence[str] = COLOURS) -> list[Series]:
        means = {name: self._means(values) for name, values in curves.items()}
        return [
            _line(name, self._x, np.append(y, y[-1]), colour, shape="hv")
            for (name, y), colour in zip(means.items(), colours, strict=False)
        ]

    def _plot(self, title: str, data: list[Series], unit: str) -> Plot:
        x = {"type": "date", "hoverformat": "%-d %b, %H:%M", "range": [self._x[0], self._x[-1]]}
        return _plot(title, data, x, unit, barmode="relative")


def _own_plot(result: SiteSchedule, chart: Chart) -> Plot:
    table = result.tables[chart.table]
    x = _values(table[chart.x])
    names = [label_of(y, "").partition(",")[0] for y in chart.ys]
    lines = [
        _line(name, x, table[y], COLOURS[n % len(COLOURS)])
        for n, (name, y) in enumerate(zip(names, chart.ys, strict=True))
    ]
    axis = {"title": {"text": _text(label_of(chart.x, ""))}}
    plot = _plot(chart.title, lines + _limits(x[:1] + x[-1:], chart.limits), axis, chart.unit)
    if chart.log:
        plot.figure["layout"]["yaxis"] |= {"type": "log", "exponentformat": "power", "hoverformat": ".2e"}
    return plot


def study_plots(study: Study) -> list[Plot]:
    """The first axis runs across, and the second gives one line for each of its values."""
    across, *second = study.axes
    is_numeric = all(isinstance(x, int | float) and not isinstance(x, bool) for x in across.points)
    x = list(across.points) if is_numeric else [_text(str(point)) for point in across.points]
    count, plots = len(second[0].points) if second else 1, []
    for key in study.shown:
        label, data = label_of(key, study.currency), []
        for n in range(count):
            name, colour = str(second[0].points[n]) if second else label, COLOURS[n % len(COLOURS)]
            line = _line(name, x, [row[key] for row in study.rows[n::count]], colour)
            data.append(
                line | {"mode": "lines+markers"}
                if is_numeric
                else {k: line[k] for k in ("name", "x", "y")} | {"type": "bar", "marker": {"color": colour}}
            )
        axis = {"title": {"text": _text(across.label)}, "type": "linear" if is_numeric else "category", "tickvals": x}
        plots.append(_plot(label.partition(",")[0], data, axis, label.partition(", ")[2]))
        layout = plots[-1].figure["layout"]
        layout["showlegend"] = bool(second)
        layout["legend"]["title"] = {"text": _text(second[0].label) if second else ""}
    return plots


def _plot(title: str, data: list[Series], x: dict[str, Any], unit: str, **layout: Any) -> Plot:
    y = {"title": {"text": _text(unit)}, "hoverformat": ".4~f", "fixedrange": True}
    return Plot(title, figure(data, 320, x, y, hovermode="x unified", showlegend=True, **layout))


def _line(name: str, x: Sequence[Any], y: Floats | Sequence[Any], colour: str, **style: str) -> Series:
    line = {"color": colour, "width": 1.8, **style}
    return {"type": "scatter", "mode": "lines", "name": _text(name), "x": x, "y": _values(y), "line": line}


def _limits(span: Sequence[Any], limits: Sequence[float], name: str = "Limit") -> list[Series]:
    return [
        _line(name, span, [limit] * len(span), LIMIT, dash="dash") | {"showlegend": not n, "hoverinfo": "skip"}
        for n, limit in enumerate(limits)
    ]


def _first_of(assets: Mapping[str, object]) -> str:
    return f": the first {MOST_LINES} of {len(assets)}" if len(assets) > MOST_LINES else ""


def _few(curves: Mapping[str, Floats], most: int = MOST_LINES) -> dict[str, Floats]:
    if len(curves) <= most:
        return {name.replace("bus.", "Bus "): values for name, values in curves.items()}
    return {"Highest": np.max(list(curves.values()), axis=0), "Lowest": np.min(list(curves.values()), axis=0)}


def _sum(curves: Mapping[str, Floats]) -> Floats:
    return np.asarray(np.sum(list(curves.values()), axis=0))


def _values(column: Floats | Sequence[Any]) -> list[Any]:
    """Seven digits are more than a plot shows, and solver noise around zero would stretch an axis."""
    plain = column.tolist() if isinstance(column, np.ndarray) else column
    return [(float(f"{x:.7g}") if np.isfinite(x) else None) if isinstance(x, float) else x for x in plain]


def _text(text: str) -> str:
    """Plotly reads tags in its labels."""
    return escape(text, quote=False)

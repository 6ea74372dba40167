"""The charts over time, and that of each member's gain."""

from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np

from grid.units import Floats
from pilots.pilot import Pilot
from pilots.report.figure import LIMIT, RUN_COLOURS, RUN_NAMES, Figure, Series, figure
from pilots.trace import Trace

MOST_POINTS = 1500
LONGEST_POINT_MINUTES = 120  # Longer ones would blur the day and hide the seasons, so each is then a whole day.
MOST_NAMED = 25
KIND_COLOURS = {
    "No PV or battery": "#7b8794",
    "PV only": "#e0a800",
    "PV and battery": "#0b6e6e",
    "Battery only": "#6b4fa0",
}


class TimeCharts:
    """Long runs are thinned to means, or to extremes where those matter. Autumn's repeated hour is drawn once."""

    def __init__(self, pilot: Pilot) -> None:
        self._pilot, self._rules = pilot, pilot.street.rules
        local, slots = self._rules.calendar.local, pilot.street.slots
        self._shown = np.flatnonzero([not local(slot).fold for slot in slots])
        self.slots_per_point = -(-self._shown.size // MOST_POINTS)
        self._firsts = np.arange(0, self._shown.size, self.slots_per_point)
        if self.slots_per_point * self._rules.calendar.slot_minutes > LONGEST_POINT_MINUTES:
            days = np.array([local(slots[step]).toordinal() for step in self._shown])
            self.slots_per_point = self._rules.calendar.slots_per_day
            self._firsts = np.flatnonzero(np.diff(days, prepend=0))
        self._x = [f"{local(slots[step]):%Y-%m-%d %H:%M}" for step in self._shown[self._firsts]]

    def figures(self) -> dict[str, Figure]:
        rules, hours = self._rules, self._rules.calendar.slot_hours
        voltages = [
            *self._by_run(lambda x: x.v_high, np.fmax, planner=False),
            *(x | {"showlegend": False} for x in self._by_run(lambda x: x.v_low, np.fmin, planner=False)),
        ]
        loading = self._by_run(lambda x: 100 * x.loading, np.fmax, planner=False)
        figures = {
            "prices": self._figure(self._prices(), f"{escape(rules.currency)} per kWh", ".3f"),
            "storage": self._figure(self._by_run(lambda x: x.by_slot("stored")), "kWh in batteries", ".0f"),
            "voltage": self._figure(voltages, "Voltage, per unit", ".4f", (rules.v_min, rules.v_max)),
            "loading": self._figure(loading, "% of rating", ".1f", (100,)),
        }
        if not self._pilot.street.feeder:
            del figures["voltage"], figures["loading"]
        if not any(x.equipment.battery_kwh for x in self._pilot.street.members):
            del figures["storage"]
        if rules.islanded:
            figures["shedding"] = self._figure(
                self._by_run(lambda x: x.by_slot("lost") / hours), "kW not served", ".1f"
            )
        else:
            figures["flows"] = self._figure(self._by_run(lambda x: x.grid / hours), "kW from the utility", ".1f")
        if self._pilot.scenario.sites:
            figures["generation"] = self._figure(self._generation(), "kW", ".1f")
        return figures

    def _generation(self) -> list[Series]:
        """Stacked, in the market's run. What batteries take lies below zero."""
        trace, hours = self._pilot.market.trace, self._rules.calendar.slot_hours
        battery_kwh = trace.by_slot("battery")
        layers = [
            ("Generators", trace.by_slot("fuelled"), "#7b8794", "supply"),
            ("Renewables", trace.by_slot("renewable"), "#e0a800", "supply"),
            ("From batteries", -battery_kwh.clip(max=0), "#0b6e6e", "supply"),
            ("Demand not served", trace.by_slot("lost"), LIMIT, "supply"),
            ("Into batteries", -battery_kwh.clip(min=0), "#8cc4c4", "charging"),
        ]
        return [
            self._line(name, kwh / hours, colour, width=0) | {"stackgroup": stack, "fillcolor": colour}
            for name, kwh, colour, stack in layers
            if np.abs(kwh).max() > 1e-3
        ]

    def _prices(self) -> list[Series]:
        books, colour = self._pilot.books, RUN_COLOURS["market"]
        imports, exports = self._rules.prices(self._pilot.street.slots)
        band = {"fill": "tonexty", "fillcolor": "rgba(11, 110, 110, 0.25)"}
        references = [
            ("Utility sells at", imports, "no_market", "dash"),
            ("Utility buys at", exports, "no_market", "dot"),
        ]
        if self._rules.islanded:
            lost_load = np.full(imports.size, self._rules.value_of_lost_load)
            references = [
                ("Fixed price with no market", imports, "no_market", "dash"),
                ("Value of lost load", lost_load, "", "dot"),
            ]
        spread = [
            self._line("Lowest bus", books.bus_range[:, 0], colour, np.fmin, width=0) | {"showlegend": False},
            self._line("Highest bus", books.bus_range[:, 1], colour, np.fmax, width=0)
            | {**band, "name": "Range over the feeder", "hovertemplate": "Highest bus: %{y}<extra></extra>"},
        ]
        return [
            *(
                self._line(name, y, RUN_COLOURS.get(run, LIMIT), width=1.2, dash=dash)
                for name, y, run, dash in references
            ),
            *(spread if self._pilot.street.feeder else ()),
            self._line("Local price", books.energy_price, colour),
        ]

    def _by_run(
        self, values: Callable[[Trace], Floats], extreme: np.ufunc | None = None, planner: bool = True
    ) -> list[Series]:
        return [
            self._line(
                RUN_NAMES[name], values(run.trace), RUN_COLOURS[name], extreme, width=1.8 if name == "market" else 1.1
            )
            | {"zorder": int(name == "market"), "legendgroup": name}
            for name, run in self._pilot.runs.items()
            if planner or name != "planner"
        ]

    def _line(self, name: str, values: Floats, colour: str, extreme: np.ufunc | None = None, **style: Any) -> Series:
        y = (extreme or np.add).reduceat(values[self._shown], self._firsts)
        y = y if extreme else y / np.diff(self._firsts, append=self._shown.size)
        points = [None if np.isnan(value) else value for value in y.round(4).tolist()]
        line = {"color": colour, "width": 1.8, "shape": "hv", **style}
        return {"type": "scatter", "mode": "lines", "name": name, "x": self._x, "y": points, "line": line}

    def _figure(self, data: list[Series], title: str, digits: str, limits: tuple[float, ...] = ()) -> Figure:
        span = [self._x[0], self._x[-1]]
        line = {"color": LIMIT, "width": 1.2, "dash": "dash"}
        for n, limit in enumerate(limits):
            marked = {"name": "Limit", "showlegend": not n, "legendgroup": "limit", "hoverinfo": "skip"}
            data.append({"type": "scatter", "mode": "lines", "x": span, "y": [limit, limit], "line": line, **marked})
        x = {"type": "date", "hoverformat": "%a %-d %b, %H:%M"}
        y = {"title": {"text": title}, "hoverformat": digits, "fixedrange": True}
        return figure(data, 300, x, y, hovermode="x unified", showlegend=True)


def gains_figure(pilot: Pilot, gains: Floats) -> Figure:
    """Homes only: a site's gain can be a hundred times theirs, and has a table."""
    members, data = pilot.street.members, []
    order = [n for n in np.argsort(gains, kind="stable").tolist() if members[n].kind in KIND_COLOURS]
    for kind, colour in KIND_COLOURS.items():
        if shown := [(rank, n) for rank, n in enumerate(order, start=1) if members[n].kind == kind]:
            data.append(
                {
                    "type": "bar",
                    "name": kind,
                    "x": [rank for rank, _ in shown],
                    "y": [round(float(gains[n]), 2) for _, n in shown],
                    "hovertext": [escape(members[n].name, quote=False) for _, n in shown],
                    "hovertemplate": "%{hovertext}: %{y:.2f}",
                    "marker": {"color": colour},
                }
            )
    x = {
        "title": {"text": f"Members{' other than sites' if pilot.scenario.sites else ''}, from least to most gained"},
        "showticklabels": False,
        "fixedrange": True,
    }
    if len(order) <= MOST_NAMED:
        names = [escape(members[n].name, quote=False) for n in order]
        x |= {"showticklabels": True, "showgrid": False, "tickvals": list(range(1, len(order) + 1)), "ticktext": names}
    y = {"title": {"text": f"Gain in {escape(pilot.street.rules.currency)}"}, "fixedrange": True}
    return figure(data, 300, x, y, barmode="overlay", bargap=0.15, showlegend=True)

"""Playing a microgrid's schedule through days with forecast errors, by the physics alone and with no optimiser.

The exchange with the network and the flows in the lines stay as scheduled. Arrays have an entry for each day.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ems.assets.battery import Battery
from ems.assets.converter import Converter
from ems.assets.generator import Generator
from ems.assets.load import Load
from ems.assets.renewable import Renewable
from ems.assets.section import LARGEST
from ems.assets.utility import Utility
from ems.site.methods.networked.robust import Route, routes_from
from ems.site.site import Site
from grid.expression import Values
from grid.units import Floats

KINDS = ("power", "ramp", "energy", "balance")
NO_ROOM_KW = 1e-3
ORDER_OF_CALL = ((Generator, Utility), (Battery,), (Renewable,))


@dataclass(frozen=True, eq=False)
class Played:
    """For each day: the most kW by which it broke a limit of each of `KINDS`, and what the batteries end with."""

    excess: Mapping[str, Floats]
    stored_kwh: Mapping[str, Floats]


def play(
    site: Site,
    columns: Mapping[str, Floats],
    errors_kw: Mapping[str, Floats],
    days: int,
    factors: Mapping[Route, Floats] | None = None,
) -> Played:
    """`errors_kw` has a row for each day. With `factors`, units follow them blindly; without, they do all they can."""
    state = _State(site, columns, days)
    excess = {kind: np.zeros(days) for kind in KINDS}
    for step in range(site.horizon.steps):
        state.begin(step, {name: kw[:, step] for name, kw in errors_kw.items()})
        if factors is None:
            _do_all_that_can_be_done(state)
        else:
            _follow(state, {route: float(x[step]) for route, x in factors.items()})
        for kind, amount in state.excesses():
            excess[kind] = np.maximum(excess[kind], amount)
        state.end()
    return Played(excess, state.stored_kwh)


def factors_by_headroom(site: Site, columns: Mapping[str, Floats], buses: Iterable[str]) -> dict[Route, Floats]:
    """For a schedule that has none: in proportion to how far each unit's rating lets it move from its base point,
    both up and down, and no further than the converter on the way. Where none has room, all share alike."""
    state, routes = _State(site, columns, 1), {bus: list(routes_from(site, bus)) for bus in buses}
    factors = {route: np.zeros(site.horizon.steps) for each in routes.values() for route in each}

    def room_kw(name: str) -> float:
        low, high = state.limits(name)["power"]
        return float(np.minimum(state.kw[name] - low, high - state.kw[name]).clip(0, LARGEST)[0])

    for step in range(site.horizon.steps):
        state.begin(step, {})
        for each in routes.values():
            rooms = np.array([min(room_kw(x.unit), room_kw(x.converter or x.unit)) for x in each])
            rooms = rooms if rooms.sum() > NO_ROOM_KW else np.ones(len(each))
            for route, share in zip(each, rooms / rooms.sum(), strict=True):
                factors[route][step] = share
    return factors


class _State:
    """`kw` is what each unit injects, a converter into its DC bus. `short_kw` is what each bus still lacks."""

    def __init__(self, site: Site, columns: Mapping[str, Floats], days: int) -> None:
        self.site, self.columns, self.zero = site, columns, np.zeros(days)
        self.converters, self.batteries = site.of_type(Converter), site.of_type(Battery)
        self.stored_kwh = {name: self.zero + x.initial_share * x.capacity_kwh for name, x in self.batteries.items()}
        known = {name: x.initial_kw for name, x in site.of_type(Generator).items()}
        self.before_kw = {name: self.zero + kw for name, kw in known.items() if kw is not None}

    def begin(self, step: int, errors_kw: Mapping[str, Floats]) -> None:
        self.step, self.short_kw = step, dict.fromkeys(self.site.circuit.nodes, self.zero)
        self.kw, self.available_kw = dict[str, Floats](), dict[str, Floats]()
        for name, placed in self.site.assets.items():
            column = "into_dc_kw" if name in self.converters else "injection_kw"
            kw = self.kw[name] = self.zero + self.columns[f"{name}.{column}"][step]
            error_kw = errors_kw.get(name, self.zero)
            match placed.asset:
                case Load(loss_share=loss_share):
                    self.move(name, np.minimum(kw - (1 + loss_share) * error_kw, 0))
                case Renewable(available_kw=forecast_kw, inverter_kva=most_kw):  # It curtails as many kW as planned.
                    self.available_kw[name] = np.clip(forecast_kw[step] + error_kw, 0, most_kw)
                    self.move(name, np.clip(kw + error_kw, 0, self.available_kw[name]))

    def move(self, name: str, kw: Floats) -> None:
        placed = self.site.assets[name]
        if placed.far_bus:
            x = self.converters[name]
            self.short_kw[placed.bus] = self.short_kw[placed.bus] + _ac_side(x, kw) - _ac_side(x, self.kw[name])
        bus = placed.far_bus or placed.bus
        self.short_kw[bus], self.kw[name] = self.short_kw[bus] - (kw - self.kw[name]), kw

    def serving(self, converter: str, bus: str, kw: Floats) -> Floats:
        """The converter's setting at which `bus` gets `kw` more from it."""
        x, now_kw = self.converters[converter], self.kw[converter]
        if bus == self.site.assets[converter].far_bus:
            return now_kw + kw
        ac_kw = _ac_side(x, now_kw) - kw
        return np.where(ac_kw > 0, ac_kw * x.ac_to_dc_efficiency, ac_kw / x.dc_to_ac_efficiency)

    def limits(self, name: str) -> dict[str, tuple[Values, Values]]:
        """The least and the most that a unit may inject now, by kind of limit."""
        step, hours = self.step, self.site.horizon.step_hours
        match self.site.assets[name].asset:
            case Generator() as x:
                on = float(self.columns[f"{name}.on"][step] > 0.5) if x.commitment else 1.0
                return {"power": (on * x.min_kw, on * x.max_kw), **self._ramps(name, x, on)}
            case Utility() as x:
                least, most = (np.resize(kw, step + 1)[step] for kw in (x.max_export_kw, x.max_import_kw))
                return {"power": (-least, most)}
            case Battery() as x:
                spare = (self.stored_kwh[name] - kwh for kwh in reversed(x.range_kwh))
                low, high = (np.where(e > 0, e * x.efficiencies[1], e / x.efficiencies[0]) / hours for e in spare)
                return {"power": (-x.power_kw, x.power_kw), "energy": (low, high)}
            case Converter() as x:
                return {"power": (-x.max_kw, x.max_kw * x.ac_to_dc_efficiency)}
            case Renewable(curtailable=True):
                return {"power": (0.0, self.available_kw[name])}
        return {}

    def _ramps(self, name: str, x: Generator, on: float) -> dict[str, tuple[Values, Values]]:
        if name not in self.before_kw:
            return {}
        ramps = (x.ramp_down_kw_per_hour, x.ramp_up_kw_per_hour)
        down, up = (np.inf if kw is None else kw * self.site.horizon.step_hours for kw in ramps)
        if x.commitment and on != round(self.columns[f"{name}.on"][self.step - 1] if self.step else x.initially_on):
            down, up = max(down, x.min_kw), max(up, x.min_kw)
        return {"ramp": (self.before_kw[name] - down, self.before_kw[name] + up)}

    def move_within_limits(self, name: str, kw: Floats) -> None:
        if limits := self.limits(name):
            for low, high in limits.values():
                kw = np.clip(kw, low, high)
            self.move(name, kw)

    def excesses(self) -> Iterator[tuple[str, Floats]]:
        for name, kw in self.kw.items():
            for kind, (low, high) in self.limits(name).items():
                yield kind, np.maximum(low - kw, kw - high)
        for kw in self.short_kw.values():
            yield "balance", np.abs(kw)

    def end(self) -> None:
        self.before_kw = self.kw
        for name, x in self.batteries.items():
            out_kwh, (inward, outward) = self.kw[name] * self.site.horizon.step_hours, x.efficiencies
            self.stored_kwh[name] = self.stored_kwh[name] - np.where(out_kwh > 0, out_kwh / outward, out_kwh * inward)


def _ac_side(x: Converter, into_dc_kw: Floats) -> Floats:
    return np.where(into_dc_kw > 0, into_dc_kw / x.ac_to_dc_efficiency, into_dc_kw * x.dc_to_ac_efficiency)


def _follow(state: _State, factors: Mapping[Route, float]) -> None:
    errors_kw = dict(state.short_kw)
    for route, factor in factors.items():
        kw, at = factor * errors_kw[route.bus], state.site.assets[route.unit].bus
        if route.converter:
            before_kw = state.short_kw[at]
            state.move(route.converter, state.serving(route.converter, route.bus, kw))
            kw = state.short_kw[at] - before_kw
        state.move(route.unit, state.kw[route.unit] + kw)


def _do_all_that_can_be_done(state: _State) -> None:
    """Generators and the utility answer first, then batteries, then curtailment: each up to its limits, first for its
    own bus and then through the converters. What is left over stays as an imbalance."""
    assets = state.site.assets

    def call(kinds: tuple[type, ...]) -> None:
        for name, placed in assets.items():
            if isinstance(placed.asset, kinds):
                state.move_within_limits(name, state.kw[name] + state.short_kw[placed.bus])

    for name in assets:  # After earlier errors, a base point may be out of reach.
        state.move_within_limits(name, state.kw[name])
    for kinds in ORDER_OF_CALL:
        call(kinds)
        for name in state.converters:
            for bus in filter(None, (assets[name].bus, assets[name].far_bus)):
                state.move_within_limits(name, state.serving(name, bus, state.short_kw[bus]))
                call(kinds)

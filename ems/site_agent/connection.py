"""A site joined to a community, with its series laid onto the community's slots."""

import math
from dataclasses import dataclass, fields, is_dataclass, replace
from datetime import date, datetime
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from ems.assets.base import Horizon
from ems.assets.battery import Battery
from ems.assets.generator import Generator
from ems.assets.load import Load
from ems.assets.renewable import Renewable
from ems.assets.shiftable import ShiftableLoad
from ems.assets.utility import Utility
from ems.site.site import Site
from grid.errors import InputError, suggest
from grid.slots import DAY_SECONDS, Calendar
from grid.units import Floats, Ints
from market.rules import Rules

A = TypeVar("A")


@dataclass(frozen=True, eq=False)
class Connection:
    """`site` has lost its utility, and exchanges up to `limit_kw` at its own `bus` instead, in each of its own steps.

    Its series start on `first_day` at their own time on the clock, and repeat. One that `forms_grid` holds an island's
    voltage, so its generators never stop.
    """

    site: Site
    bus: str
    limit_kw: Floats
    rules: Rules
    first_day: date
    forms_grid: bool = False

    @classmethod
    def of(
        cls,
        site: Site,
        rules: Rules,
        first_day: date,
        bus: str | None = None,
        max_kw: float | None = None,
        forms_grid: bool = False,
    ) -> Self:
        """By default it connects where its utility did, or else at its first bus. It keeps its hours of islanding."""
        for name in site.targeted:
            kind = site.assets[name].kind
            raise InputError(
                f"site: {site.place}: assets.{name}: a site in a community can have no {kind}. Set its "
                f"in_service = false, and give the table {kind} to [[members]] or [[meters]] instead."
            )
        utilities, nodes = site.of_type(Utility), site.circuit.nodes
        if bus is None:
            bus = next((site.assets[name].bus for name in utilities), next(iter(nodes)))
        if bus not in nodes:
            raise InputError(f"site_bus: {site.place} has no bus '{bus[:40]}'. {suggest(bus, nodes)}")
        own = replace(site, assets={name: x for name, x in site.assets.items() if name not in utilities})
        if not (most_kw := _most_kw(own)):
            raise InputError(f"site: {site.place} has nothing to trade. Give it a load, a source or a battery.")
        if forms_grid and not any(isinstance(x.asset, Generator | Battery) for x in own.assets.values()):
            raise InputError(f"site: {site.place} forms the grid, so it needs a generator or a battery. Add one.")
        open_kw = sum((x.max_import_kw + x.max_export_kw for x in utilities.values()), np.zeros(site.horizon.steps))
        limit_kw = np.where((open_kw > 0) | (not utilities), min(max_kw or np.inf, 2 * most_kw), 0.0)
        if forms_grid and not limit_kw.all():
            raise InputError(f"site: {site.place} forms the grid, so it cannot be cut off. Drop its islanding.")
        return cls(own, bus, limit_kw, rules, first_day, forms_grid)

    @property
    def calendar(self) -> Calendar:
        return self.rules.calendar

    @cached_property
    def shifting(self) -> dict[str, ShiftableLoad]:
        return {name: x.shifting for name, x in self.site.of_type(Load).items() if x.shifting}

    @cached_property
    def choices(self) -> list[str]:
        """The assets that are either on or off: committed generators and all-or-nothing loads."""
        generators = [name for name, x in self.site.of_type(Generator).items() if x.commitment]
        return generators + [name for name, x in self.site.of_type(Load).items() if x.all_or_nothing]

    @cached_property
    def has_memory(self) -> bool:
        """Whether what it does in one slot bears on the next."""
        ramps = [(x.ramp_up_kw_per_hour, x.ramp_down_kw_per_hour) for x in self.site.of_type(Generator).values()]
        return bool(self.site.of_type(Battery) or self.shifting or self.choices or set(ramps) - {(None, None)})

    def over(self, starts: range) -> tuple[Site, Floats]:
        """The site and its limit, as means over these steps. The first step has the values of its first slot alone."""
        grain = math.gcd(self._step_seconds, self.calendar.slot_seconds)
        parts = np.tile(np.arange(0, starts.step, grain), (len(starts), 1))
        parts[0] %= self.calendar.slot_seconds
        own_steps = (self._seconds_in(starts)[:, None] + parts) // self._step_seconds % self.site.horizon.steps
        assets = {name: _resampled(x.asset, own_steps) for name, x in self.site.assets.items()}
        times, horizon = [self.calendar.local(x) for x in starts], Horizon(len(starts), starts.step / 3600)
        return replace(self.site.with_assets(assets), times=times, horizon=horizon), self.limit_kw[own_steps].min(
            axis=1
        )

    def owed_range_kwh(self, name: str, moments: range) -> tuple[Floats, Floats]:
        """How far a load may be ahead (negative) and behind: the shiftable demand in its windows, of a day at most."""
        load, step = self.shifting[name], self._step_seconds
        running_kwh = np.append(0, load.usual_kw.cumsum()) * step / 3600

        def until(seconds: Ints) -> Floats:
            rounds, rest = np.divmod(seconds / step, load.usual_kw.size)
            return np.asarray(rounds * running_kwh[-1] + np.interp(rest, np.arange(running_kwh.size), running_kwh))

        now = self._seconds_in(moments)
        earlier, later = (min(steps * step, DAY_SECONDS) for steps in (load.earlier_steps, load.later_steps))
        return (until(now) - until(now + earlier)).round(9), (until(now) - until(now - later)).round(9)

    @property
    def _step_seconds(self) -> int:
        return round(self.site.horizon.step_hours * 3600)

    def _seconds_in(self, moments: range) -> Ints:
        """Two times in one zone subtract as the clock shows them, so a daily series keeps to local time."""
        origin = datetime.combine(self.first_day, self.site.times[0].time(), self.calendar.zone)
        return np.array([(self.calendar.local(x) - origin).total_seconds() for x in moments], dtype=np.int64)


def _most_kw(site: Site) -> float:
    """All its assets at their largest, which no exchange comes near twice."""
    sizes = [x.max_kw for x in site.of_type(Generator).values()] + [x.power_kw for x in site.of_type(Battery).values()]
    sizes += [x.available_kw.max() for x in site.of_type(Renewable).values()]
    for x in site.of_type(Load).values():
        sizes.append(x.load_kw.max() + (np.max(x.shifting.max_kw) if x.shifting else 0.0))
    return float(sum(sizes))


def _resampled(asset: A, own_steps: Ints) -> A:
    """Every array in an asset is a series."""
    assert is_dataclass(asset) and not isinstance(asset, type)
    changes: dict[str, Any] = {}
    for field in fields(asset):
        value = getattr(asset, field.name)
        if isinstance(value, np.ndarray) and value.ndim:
            changes[field.name] = value[own_steps].mean(axis=1)
        elif is_dataclass(value):
            changes[field.name] = _resampled(value, own_steps)
    return replace(asset, **changes)

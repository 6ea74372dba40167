"""Whatever holds energy for later: a battery, a car, a warm house, or a chore that is partly done."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from ems.assets.base import Horizon, Model
from grid.expression import Values
from grid.program import Program
from grid.slots import Calendar
from grid.units import Floats, Ints

_BY_STEP = ("most_in_kwh", "most_out_kwh", "gain", "keep", "drain_kwh", "floor_kwh", "ceiling_kwh")


@dataclass(frozen=True, eq=False)
class Store:
    """In each step,  level = keep * level before - drain + gain * drawn - delivered / out_efficiency,

    and the level ends between `floor_kwh` and `ceiling_kwh`. What is drawn and delivered is measured at the bus.
    A negative `gain` is cooling. No drain takes the level below `empty_kwh`.
    """

    level_kwh: float
    most_in_kwh: Floats
    most_out_kwh: Floats
    gain: Floats
    keep: Floats
    drain_kwh: Floats
    floor_kwh: Floats
    ceiling_kwh: Floats
    out_efficiency: float = 1.0
    wear_cost_per_kwh: float = 0.0
    empty_kwh: float = 0.0

    @classmethod
    def of(
        cls,
        steps: int,
        level_kwh: float,
        most_in_kwh: Values,
        ceiling_kwh: Values,
        *,
        most_out_kwh: Values = 0.0,
        gain: Values = 1.0,
        keep: Values = 1.0,
        drain_kwh: Values = 0.0,
        floor_kwh: Values = 0.0,
        **rest: float,
    ) -> Self:
        given = most_in_kwh, most_out_kwh, gain, keep, drain_kwh, floor_kwh, ceiling_kwh
        most_in, most_out, gains, keeps, drain, floor, ceiling = (np.full(steps, x, dtype=float) for x in given)
        return cls(level_kwh, most_in, most_out, gains, keeps, drain, floor, ceiling, **rest)

    def __len__(self) -> int:
        return len(self.gain)

    def part(self, steps: slice, level_kwh: float) -> Self:
        return self._each(lambda values: values[steps], level_kwh)

    def _each(self, change: Callable[[Floats], Floats], level_kwh: float) -> Self:
        return replace(self, level_kwh=level_kwh, **{name: change(getattr(self, name)) for name in _BY_STEP})  # type: ignore[arg-type]

    def idle_level_kwh(self, step: int, level_kwh: float) -> float:
        """Where a step leaves the level if the device is off."""
        return self.keep.item(step) * level_kwh - self.drain_kwh.item(step)

    def level_after(self, step: int, level_kwh: float, drawn_kwh: float) -> float:
        change_kwh = drawn_kwh * self.gain.item(step) if drawn_kwh > 0 else drawn_kwh / self.out_efficiency
        return max(self.idle_level_kwh(step, level_kwh) + change_kwh, self.empty_kwh)

    def room_kwh(self, step: int, level_kwh: float) -> tuple[float, float]:
        """The most that it can deliver and draw in a step, without driving itself out of its bounds."""
        idle_kwh, gain = self.idle_level_kwh(step, level_kwh), self.gain.item(step)
        below, above = idle_kwh - self.floor_kwh.item(step), self.ceiling_kwh.item(step) - idle_kwh
        deliver_kwh = min(self.most_out_kwh.item(step), below * self.out_efficiency)
        draw_kwh = min(self.most_in_kwh.item(step), above / gain if gain > 0 else below / -gain)
        return max(deliver_kwh, 0.0), max(draw_kwh, 0.0)

    def lacking_kwh(self, step: int, level_kwh: float) -> float:
        """What more it should have drawn to end the step within its bounds, rather than at this level."""
        gain = self.gain.item(step)
        bound_kwh = self.floor_kwh.item(step) if gain > 0 else self.ceiling_kwh.item(step)
        return max((bound_kwh - level_kwh) / gain, 0.0)

    def attainable(self) -> Self:
        """The same with each bound that cannot be met moved to the nearest level that can."""
        floors, ceilings, drains = self.floor_kwh.tolist(), self.ceiling_kwh.tolist(), self.drain_kwh.tolist()
        moves = self.gain * self.most_in_kwh
        ups, downs = moves.clip(min=0).tolist(), (self.most_out_kwh / self.out_efficiency - moves.clip(max=0)).tolist()
        low = high = self.level_kwh
        for step, keep in enumerate(self.keep.tolist()):
            drains[step] = min(drains[step], keep * high + ups[step] - self.empty_kwh)
            low, high = keep * low - drains[step] - downs[step], keep * high - drains[step] + ups[step]
            floors[step], ceilings[step] = min(floors[step], high), max(ceilings[step], low)
            low, high = max(low, floors[step]), min(high, ceilings[step])
        return replace(self, floor_kwh=np.array(floors), ceiling_kwh=np.array(ceilings), drain_kwh=np.array(drains))

    def shortfall_kwh(self) -> Floats:
        """By step, how far the best that it can do falls short of the bound that it works towards."""
        best = self.attainable()
        return np.where(self.gain > 0, self.floor_kwh - best.floor_kwh, best.ceiling_kwh - self.ceiling_kwh)

    def merged(self, firsts: Ints) -> Self:
        """The same in longer steps, which begin at the steps `firsts`."""
        lasts = np.append(firsts[1:], len(self)) - 1
        last_of = np.repeat(lasts, lasts - firsts + 1)
        kept, drained = np.cumsum(np.log(self.keep)), np.cumsum(self.drain_kwh)
        lasting = np.exp(kept[last_of] - kept)  # the share of a step's change that is left as its long step ends
        summed = self._each(lambda values: np.add.reduceat(values, firsts), self.level_kwh)
        due_kwh = np.where(self.keep < 1, self.floor_kwh, self.floor_kwh - (drained[last_of] - drained))
        # A long step either heats or cools, in those of its steps that go the way of most.
        counts = np.repeat(np.add.reduceat(np.sign(self.gain), firsts) >= 0, lasts - firsts + 1) == (self.gain > 0)
        return replace(
            summed,
            most_in_kwh=np.add.reduceat(self.most_in_kwh * counts, firsts),
            gain=np.add.reduceat(self.gain * lasting * counts, firsts) / np.add.reduceat(counts, firsts, dtype=int),
            keep=np.multiply.reduceat(self.keep, firsts),
            drain_kwh=np.add.reduceat(self.drain_kwh * lasting, firsts),
            floor_kwh=np.minimum(np.maximum.reduceat(due_kwh, firsts), self.ceiling_kwh[lasts]),
            ceiling_kwh=self.ceiling_kwh[lasts],
        )

    def model(self, program: Program, horizon: Horizon) -> Model:
        """It does the best that it can where a bound is out of reach, so it never makes a program infeasible."""
        x, hours = self.attainable(), horizon.step_hours
        drawn_kw = program.variables(len(x), upper=x.most_in_kwh / hours)
        delivered_kw = program.variables(len(x), upper=x.most_out_kwh / hours)
        level_kwh = program.variables(len(x), x.floor_kwh, x.ceiling_kwh)
        change_kwh = (x.gain * drawn_kw - delivered_kw / x.out_efficiency) * hours - x.drain_kwh
        balance = level_kwh - x.keep * level_kwh.previous(x.level_kwh) - change_kwh
        program.equal(balance[np.flatnonzero(balance.weights.any(axis=1))], 0.0)
        costs = {}
        if x.most_out_kwh.any():
            program.exclude(drawn_kw, delivered_kw, "charged while it discharged")
            costs["wear"] = x.wear_cost_per_kwh * hours * delivered_kw
        columns = {"charge_kw": drawn_kw, "discharge_kw": delivered_kw, "stored_kwh": level_kwh}
        return Model(delivered_kw - drawn_kw, columns, costs)


class Flexible(Protocol):
    """A home's device whose use can move in time."""

    def over(self, calendar: Calendar, slots: range, outdoor_c: Floats) -> Store:
        """Its level is that with which a run begins."""

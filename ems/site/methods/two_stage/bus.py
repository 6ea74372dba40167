"""The bus voltage through a day, from the averaged model of `loops` with all of its limits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import LSODA

from ems.assets.battery import Battery
from ems.site.methods.two_stage.island import Island
from ems.site.methods.two_stage.loops import Converter
from grid.errors import SolverError
from grid.units import Floats

TAPER_S = 0.05  # The current limit closes with this time constant as the battery becomes full or empty.
TOLERANCE = 1e-7
MOST_POINTS = 20_000  # in one ramp or hold; loops that settle need a few hundred

Rates = Callable[[float, Floats], tuple[float, ...]]


@dataclass(frozen=True, eq=False)
class Trace:
    """The integrator's own points, which crowd where the voltage moves fast."""

    seconds: Floats
    voltage_v: Floats
    current_a: Floats
    stored_kwh: Floats

    def envelope(self, parts: int) -> tuple[Floats, Floats]:
        """The lowest and the highest voltage in each of so many equal parts, so that no spike is lost."""
        edges = np.linspace(0, self.seconds[-1], parts + 1)
        at_edges = np.interp(edges, self.seconds, self.voltage_v)
        part = np.minimum(np.searchsorted(edges, self.seconds, side="right") - 1, parts - 1)
        lowest, highest = np.minimum(at_edges[:-1], at_edges[1:]), np.maximum(at_edges[:-1], at_edges[1:])
        np.minimum.at(lowest, part, self.voltage_v)
        np.maximum.at(highest, part, self.voltage_v)
        return lowest, highest

    def seconds_outside(self, low_v: float, high_v: float) -> float:
        seconds = 0.0
        for excess in (low_v - self.voltage_v, self.voltage_v - high_v):
            outside, whole = np.maximum(excess[:-1], 0) + np.maximum(excess[1:], 0), abs(excess[:-1]) + abs(excess[1:])
            seconds += float(np.diff(self.seconds) @ (outside / np.maximum(whole, 1e-300)))
        return seconds


def simulate_bus(island: Island, converter: Converter, offered_kw: Floats, asked_kw: Floats) -> Trace:
    """Start settled on the first step's powers. Each later step ramps to its own, and holds them."""
    battery, options = island.battery, converter.options
    step_s = island.hours * options.seconds_per_hour
    ramp_s = min(options.ramp_s, step_s)
    watts = 1000 * np.column_stack([offered_kw, asked_kw])
    stored_kwh = battery.initial_share * battery.capacity_kwh
    least_a, most_a = _current_limits(converter, battery)(stored_kwh)
    current_a = min(max((watts[0, 1] - watts[0, 0]) / converter.battery_v, least_a), most_a)
    duty = 1 - converter.battery_v / converter.reference_v
    states = [np.array([converter.reference_v, current_a, stored_kwh, current_a, duty])]
    scales = np.array([converter.reference_v, converter.limit_a, battery.capacity_kwh, converter.limit_a, 1.0])
    seconds = [0.0]
    for step, (before, now) in enumerate(pairwise([watts[0], *watts])):
        for start, offset_s, length_s in ((before, 0.0, ramp_s), (now, ramp_s, step_s - ramp_s)):
            if length_s < 1e-9:
                continue
            rates = _rates(converter, battery, start, (now - start) / length_s)
            solver = LSODA(rates, 0.0, states[-1], length_s, rtol=TOLERANCE, atol=TOLERANCE * scales)
            for time_s, state in _points(solver):
                seconds.append(step * step_s + offset_s + time_s)
                states.append(state)
            if solver.status != "finished":
                raise SolverError(
                    f"{island.site.place}: at {island.site.when(step)}, the bus had not settled after "
                    f"{MOST_POINTS:,} integration steps and {solver.t:.3g} s, and stood at {solver.y[0]:.4g} V. "
                    "Give the loops in [method] more phase margin, raise capacitance_mf, or set play = false."
                )
    voltage_v, currents_a, stored = np.array(states).T[:3]
    return Trace(np.array(seconds), voltage_v, currents_a, stored)


def _points(solver: LSODA) -> Iterator[tuple[float, Floats]]:
    for _ in range(MOST_POINTS):
        if solver.status != "running":
            return
        solver.step()
        yield solver.t, solver.y.copy()


def _current_limits(converter: Converter, battery: Battery) -> Callable[[float], tuple[float, float]]:
    """From the stored energy to the least and the most current, with discharge positive."""
    hours = TAPER_S / converter.options.seconds_per_hour
    amperes_per_kwh = 1000 / hours / converter.battery_v

    def limits(stored_kwh: float) -> tuple[float, float]:
        deliver_kwh, draw_kwh = battery.room_kwh(stored_kwh, hours)
        return -draw_kwh * amperes_per_kwh, deliver_kwh * amperes_per_kwh

    return limits


def _rates(converter: Converter, battery: Battery, start_w: Floats, w_per_s: Floats) -> Rates:
    """The derivatives of voltage, current, stored energy and the two integrators.

    Anti-windup is by back-calculation with the integral time: an integrator follows its loop's limited output. Within
    the limits that is the plain PI law, and at a limit the integrator comes to rest there.
    """
    gains, limits = converter.options, _current_limits(converter, battery)
    (offered_w, asked_w), (offered_slope, asked_slope) = start_w.tolist(), w_per_s.tolist()
    henry, farad, battery_v, span_v = converter.henry, converter.farad, converter.battery_v, converter.span_v

    def rates(time_s: float, state: Floats) -> tuple[float, ...]:
        v, i, stored_kwh, outer, inner = state.tolist()
        least_a, most_a = limits(stored_kwh)
        reference_a = min(max(gains.voltage_kp * (converter.reference_v - v) + outer, least_a), most_a)
        duty = _share(gains.current_kp * (reference_a - i) + inner)
        given_w = (offered_w + offered_slope * time_s) * _share(1 - (v - converter.high_v) / span_v)
        taken_w = (asked_w + asked_slope * time_s) * _share(1 - (converter.low_v - v) / span_v)
        return (
            ((1 - duty) * i + (given_w - taken_w) / max(v, battery_v)) / farad,
            (battery_v - (1 - duty) * v) / henry,
            battery.stored_after(0.0, -battery_v * i / 1000 / gains.seconds_per_hour),  # (16), on the bench's clock
            (reference_a - outer) * gains.voltage_ki / gains.voltage_kp,
            (duty - inner) * gains.current_ki / gains.current_kp,
        )

    return rates


def _share(value: float) -> float:
    return 0.0 if value < 0 else 1.0 if value > 1 else value

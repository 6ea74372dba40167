"""The battery's converter and its two PI loops, linearised: are they stable, and by what margin?

The converter is a lossless half bridge with the battery on its low side. With duty cycle d and net power p of the
other converters, which hold their power whatever the voltage:

    L di/dt = v_battery - (1 - d) v          C dv/dt = (1 - d) i + p / v
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from ems.site.methods.two_stage.island import Island
from ems.site.methods.two_stage.options import Options
from grid.errors import InputError
from grid.units import Floats

DELAY_SAMPLES = 1.5  # one to compute the duty cycle, and half of one for holding it
LOADINGS = (-1.0, 0.0, 1.0)  # shares of the battery's power, from charging to discharging
FREQUENCIES = 4000


@dataclass(frozen=True)
class Converter:
    """In SI units. Below `low_v` the loads droop, and above `high_v` the sources, to nothing over `span_v`."""

    options: Options
    reference_v: float
    battery_v: float
    limit_a: float
    low_v: float
    high_v: float
    span_v: float

    @property
    def henry(self) -> float:
        return self.options.inductance_mh / 1000

    @property
    def farad(self) -> float:
        return self.options.capacitance_mf / 1000

    @property
    def sample_s(self) -> float:
        return 1e-3 / self.options.sampling_khz


@dataclass(frozen=True)
class Margin:
    crossover_hz: float
    phase_deg: float


def converter_of(island: Island, options: Options) -> Converter:
    bus, place, start = island.bus, island.site.place, options.droop_start_pu
    reference = bus.v_set or 1.0
    if not bus.v_min < reference < bus.v_max:
        raise InputError(
            f"{place}: buses.{bus.name}: the battery is to hold {reference:g} per unit, which is not inside the band. "
            "Give a v_set above v_min and below v_max."
        )
    low, high = (bus.v_min, bus.v_max) if start is None else (reference - start, reference + start)
    reference_v, low_v, high_v, span_v = (bus.nominal_v * x for x in (reference, low, high, options.droop_span_pu))
    battery_v = options.battery_v or reference_v / 2
    if battery_v >= low_v - span_v:
        raise InputError(
            f"{place}: method.battery_v is {battery_v:g}, but its converter can only step up. "
            f"Give less than {low_v - span_v:.4g}, the voltage at which the last load has dropped off."
        )
    limit_a = 1000 * island.battery.power_kw / battery_v
    converter = Converter(options, reference_v, battery_v, limit_a, low_v, high_v, span_v)
    for loading in LOADINGS:
        if not is_stable(converter, loading):
            raise InputError(
                f"{place}: method: the battery's control loops are unstable at an output of "
                f"{loading * island.battery.power_kw:g} kW. Fit voltage_kp, voltage_ki, current_kp and current_ki to "
                "inductance_mh, capacitance_mf and sampling_khz, or set play = false."
            )
    return converter


def is_stable(converter: Converter, loading: float) -> bool:
    """As a digital controller runs them: the duty cycle is computed from one sample and held through the next."""
    gains, period = converter.options, converter.sample_s
    with np.errstate(over="ignore", invalid="ignore"):
        held = expm(np.vstack([_plant(converter, loading), np.zeros(3)]) * period)
    current, voltage, _, outer, inner = np.eye(5)  # the third state is the duty cycle
    current_error = outer - gains.voltage_kp * voltage - current
    step = np.vstack(
        [
            np.pad(held[:2], ((0, 0), (0, 2))),
            inner + gains.current_kp * current_error,
            outer - gains.voltage_ki * period * voltage,
            inner + gains.current_ki * period * current_error,
        ]
    )
    return bool(np.isfinite(step).all() and np.abs(np.linalg.eigvals(step)).max() < 1)


def margins(converter: Converter) -> dict[str, Margin]:
    """For the `current` loop, and the `voltage` loop around it: the least margin of any loading, at the last crossover.

    A loop whose gain never falls through 1 below the Nyquist frequency is left out.
    """
    gains, found = converter.options, dict[str, list[Margin]]()
    hz = np.geomspace(1e-4, 0.5 / converter.sample_s, FREQUENCIES)
    s = 2j * np.pi * hz
    duty = (gains.current_kp + gains.current_ki / s) * np.exp(-s * DELAY_SAMPLES * converter.sample_s)
    for loading in LOADINGS:
        plant = _plant(converter, loading)
        to_current, to_voltage = (np.linalg.inv(s[:, None, None] * np.eye(2) - plant[:, :2]) @ plant[:, 2]).T
        inner = duty * to_current
        outer = (gains.voltage_kp + gains.voltage_ki / s) * duty * to_voltage / (1 + inner)
        for name, loop in (("current", inner), ("voltage", outer)):
            for k in np.flatnonzero((abs(loop[:-1]) >= 1) & (abs(loop[1:]) < 1))[-1:]:
                found.setdefault(name, []).append(Margin(float(hz[k]), float(np.angle(-loop[k], deg=True))))
    return {name: min(each, key=lambda x: x.phase_deg) for name, each in found.items()}


def _plant(converter: Converter, loading: float) -> Floats:
    """Small changes of di/dt and dv/dt, by those of i, v and d. A constant-power load is a negative resistance."""
    v, i = converter.reference_v, loading * converter.limit_a
    ratio = converter.battery_v / v
    return np.array(
        [np.array([0, -ratio, v]) / converter.henry, np.array([ratio, ratio * i / v, -i]) / converter.farad]
    )

"""A schedule's injections through the exact power flow of each island, and what that shows to be wrong with it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ems.assets.generator import Generator
from ems.assets.utility import Utility
from ems.site.model import most_losses_kw
from ems.site.result import SiteSchedule
from ems.site.site import Site
from grid.circuit import Circuit
from grid.circuit_flow import IslandFlow, solve_island
from grid.units import Complexes, Floats

POWER_TOLERANCE = 1e-5  # of the site's typical flow
VOLTAGE_TOLERANCE_PU = 1e-5
RATING_TOLERANCE = 1e-4  # of the rating
ANGLE_TOLERANCE_DEG = 1e-4
OVERLAP_TOLERANCE_KW = 1e-4
OPPOSITES = (("charge_kw", "discharge_kw"), ("import_kw", "export_kw"))

Kind = Literal["collapse", "balance", "state", "voltage", "current", "angle", "losses", "overlap"]
BROKEN_LIMITS: tuple[Kind, ...] = ("collapse", "voltage", "current", "angle", "losses")


@dataclass(frozen=True, eq=False)
class Finding:
    """One check that failed in `steps`. `text` describes the worst of them, as a sentence."""

    kind: Kind
    steps: tuple[int, ...]
    text: str


@dataclass(frozen=True, eq=False)
class Replay:
    """The true state in each step, which is NaN where the power flow has no solution.

    `mismatch_kw` is the largest amount by which an island's injections differ from its true losses.
    """

    voltage_pu: Mapping[str, Floats]
    flow_kw: Mapping[str, Floats]
    losses_kw: Floats
    mismatch_kw: Floats
    findings: tuple[Finding, ...]

    @property
    def exact(self) -> bool:
        """The schedule is a solution of the power flow, and within every limit."""
        return not self.findings

    @property
    def broken_limits(self) -> list[Finding]:
        return [x for x in self.findings if x.kind in BROKEN_LIMITS]


def replay(site: Site, columns: Mapping[str, Floats]) -> Replay:
    """`columns` are a schedule's, as ems.site.model names them. Its voltages and flows are checked if it has them.

    In each island one bus holds its scheduled voltage and takes up any mismatch: one with a `v_set`, or else with a
    utility or a generator.
    """
    injection_kva, judge = _injections(site, columns), _Judge(site, columns)
    voltage_pu, flow_kw, findings = dict[str, Floats](), dict[str, Floats](), list[Finding]()
    losses_kw = mismatch_kw = np.zeros(site.horizon.steps)
    for island in site.circuit.islands:
        slack = _slack(site, island)
        held_pu = columns.get(f"bus.{slack}.voltage_pu", np.full(site.horizon.steps, island.nodes[slack].v_set or 1.0))
        flow = solve_island(island, slack, held_pu, injection_kva)
        voltage_pu |= {name: np.abs(x) for name, x in flow.voltage.items()}
        flow_kw |= {name: x.real for name, x in flow.sent_kva.items()}
        losses_kw, mismatch_kw = losses_kw + flow.losses_kw, np.maximum(mismatch_kw, np.abs(flow.lacking_kva.real))
        findings += [*judge.balance(slack, flow), *judge.limits(island, flow), *judge.state(flow)]
    return Replay(voltage_pu, flow_kw, losses_kw, mismatch_kw, (*findings, *judge.losses(losses_kw), *judge.overlaps()))


def _injections(site: Site, columns: Mapping[str, Floats]) -> dict[str, Complexes]:
    kva = {name: np.zeros(site.horizon.steps, dtype=complex) for name in site.circuit.nodes}
    for name, placed in site.assets.items():
        kva[placed.bus] += columns[f"{name}.injection_kw"] + 1j * columns.get(f"{name}.injection_kvar", 0.0)
        if placed.far_bus:
            kva[placed.far_bus] += columns[f"{name}.into_dc_kw"]
    return kva


def _slack(site: Site, island: Circuit) -> str:
    formers = {x.bus for x in site.assets.values() if isinstance(x.asset, Utility | Generator)}
    return max(island.nodes.values(), key=lambda node: (node.v_set is not None, node.name in formers)).name


@dataclass(frozen=True, eq=False)
class _Judge:
    site: Site
    columns: Mapping[str, Floats]

    @property
    def tolerance_kw(self) -> float:
        return POWER_TOLERANCE * self.site.typical_kw

    def balance(self, slack: str, flow: IslandFlow) -> Iterator[Finding]:
        kw, kvar, where = flow.lacking_kva.real, np.abs(flow.lacking_kva.imag), f"the network at bus {slack}"
        yield from self._over("collapse", np.isnan(kw) * 1.0, 0.0, f"{where} cannot carry the power at any voltage")
        yield from self._over("balance", -kw, self.tolerance_kw, f"{where} is given {{:.3g}} kW more than it can lose")
        yield from self._over("balance", kw, self.tolerance_kw, f"{where} loses {{:.3g}} kW more than it is given")
        yield from self._over("balance", kvar, self.tolerance_kw, f"{where} is {{:.3g}} kvar out of balance")

    def limits(self, island: Circuit, flow: IslandFlow) -> Iterator[Finding]:
        for name, voltage in flow.voltage.items():
            node, pu = island.nodes[name], np.abs(voltage)
            low, high = (node.v_min, node.v_max) if node.v_set is None else (node.v_set, node.v_set)
            text = f"bus {name} is at {{:.4f}} p.u., " + (
                f"outside {low:g} to {high:g}" if low < high else f"not {low:g}"
            )
            yield from self._over("voltage", np.maximum(low - pu, pu - high), VOLTAGE_TOLERANCE_PU, text, pu)
        for wire in island.wires:
            start, end = flow.voltage[wire.start], flow.voltage[wire.end]
            if wire.rating_kva is not None:
                percent = 100 * np.abs(flow.sent_kva[wire.name]) / np.abs(start) / wire.rating_kva
                text = f"line {wire.name} carries {{:.5g}}% of its rated current"
                yield from self._over("current", percent, 100 * (1 + RATING_TOLERANCE), text)
            if wire.max_angle_deg is not None:
                degrees = np.abs(np.angle(start * end.conj(), deg=True))
                text = f"the angle across line {wire.name} is {{:.4g}} degrees, past {wire.max_angle_deg:g}"
                yield from self._over("angle", degrees, wire.max_angle_deg + ANGLE_TOLERANCE_DEG, text)

    def state(self, flow: IslandFlow) -> Iterator[Finding]:
        for name, sent_kva in flow.sent_kva.items():
            if (planned := self.columns.get(f"line.{name}.flow_kw")) is not None:
                text = f"the flow in line {name} is {{:.3g}} kW from that scheduled"
                yield from self._over("state", np.abs(planned - sent_kva.real), self.tolerance_kw, text)
        for name, voltage in flow.voltage.items():
            if (planned := self.columns.get(f"bus.{name}.voltage_pu")) is not None:
                text = f"the voltage of bus {name} is {{:.3g}} p.u. from that scheduled"
                yield from self._over("state", np.abs(planned - np.abs(voltage)), VOLTAGE_TOLERANCE_PU, text)

    def losses(self, losses_kw: Floats) -> Iterator[Finding]:
        if self.site.network.max_loss_share is not None:
            text = "the lines lose {:.3g} kW more than their limit"
            yield from self._over("losses", losses_kw - most_losses_kw(self.site), self.tolerance_kw, text)

    def overlaps(self) -> Iterator[Finding]:
        for name in self.site.assets:
            for first, second in OPPOSITES:
                if f"{name}.{first}" in self.columns and f"{name}.{second}" in self.columns:
                    both_kw = np.minimum(self.columns[f"{name}.{first}"], self.columns[f"{name}.{second}"])
                    text = f"{name} has {{:.3g}} kW of both {first} and {second}"
                    yield from self._over("overlap", both_kw, max(OVERLAP_TOLERANCE_KW, self.tolerance_kw), text)

    def _over(
        self, kind: Kind, values: Floats, most: float, text: str, shown: Floats | None = None
    ) -> Iterator[Finding]:
        """A finding if any value is above `most`. The worst, or its entry of `shown`, fills the gap in `text`."""
        if (failed := values > most).any():
            worst = int(np.nanargmax(values))
            what = text.format((values if shown is None else shown)[worst])
            yield Finding(kind, tuple(np.flatnonzero(failed).tolist()), f"At {self.site.when(worst)}, {what}.")


def with_what_is_left_out(result: SiteSchedule, state: Replay) -> SiteSchedule:
    """The user chose the lossless model, so its schedule stands."""
    broken = state.broken_limits
    result = result.adding(exact=state.exact, replay_broken_steps=len({step for x in broken for step in x.steps}))
    advice = 'The method central with network.model = "cone" schedules with the losses.'
    if np.isnan(state.losses_kw).any():
        collapse = next(x for x in broken if x.kind == "collapse")
        return result.adding([f"The linear model leaves out losses. {collapse.text} {advice}"])
    losses_kwh, voltages = float(state.losses_kw.sum()) * result.site.horizon.step_hours, [*state.voltage_pu.values()]
    verdict = f"breaks a limit. {broken[0].text} {advice}" if broken else "keeps every limit of the network."
    return result.adding(
        [f"The linear model leaves out {losses_kwh:,.2f} kWh of losses. Its exact power flow {verdict}"],
        replay_losses_kwh=losses_kwh,
        replay_lowest_voltage_pu=float(np.min(voltages)),
        replay_highest_voltage_pu=float(np.max(voltages)),
    )

"""A circuit's constraints for optimisers, in the branch-flow form. DC is AC without reactance or reactive power.

For a wire from i to j with impedance r + jx, sending P + jQ, with squared current l and squared voltages v:

    arriving at j   P - r l   and   Q - x l
    voltage drop    v_j = v_i - 2 (r P + x Q) + (r^2 + x^2) l
    angle           V_i conj(V_j) = v_i - (r P + x Q) + j (x P - r Q)
    current         l v_i = P^2 + Q^2

Only the last is not linear. `add_branch_flow` leaves it out, so that a caller can relax it or linearise it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from grid.circuit import Circuit, Node, Wire
from grid.expression import Expression, total
from grid.program import Constraint, Limit, Program

POLYGON_SIDES = 16

ACTIVE_BALANCE = Limit("the power balance", "kW", "Allow load shedding, or raise a limit.", weight=1000.0)
REACTIVE_BALANCE = Limit(
    "the reactive power balance", "kvar", "Give a source more kvar or a larger inverter_kva.", weight=300.0
)
_VOLTAGE = Limit(
    "the voltage", "p.u.", "Widen the band, or strengthen the lines.", weight=100.0, shown=lambda v: max(v, 0) ** 0.5
)
_ANGLE = Limit("the angle", "degrees", "Raise max_angle_deg.", weight=100.0, shown=math.degrees, is_excess=True)
_RAISE_RATING = "Raise its rating_kva, or allow load shedding."


@dataclass(frozen=True, eq=False)
class WireFlow:
    """`current_squared` is in units of the square of the flows' `base_kva`."""

    wire: Wire
    impedance: complex
    p_kw: Expression
    q_kvar: Expression
    current_squared: Expression
    loss_kw: Expression

    @property
    def drop(self) -> Expression:
        return self.impedance.real * self.p_kw + self.impedance.imag * self.q_kvar

    @property
    def twist(self) -> Expression:
        """The imaginary part of V_i conj(V_j), which is about the angle between the ends."""
        return self.impedance.imag * self.p_kw - self.impedance.real * self.q_kvar


@dataclass(frozen=True, eq=False)
class BranchFlow:
    """`v_squared` has only the nodes that a wire reaches. `balance` prices a kW of demand at each node."""

    circuit: Circuit
    base_kva: float
    v_squared: Mapping[str, Expression]
    wires: Mapping[str, WireFlow]
    balance: Mapping[str, Constraint]
    losses_kw: Expression


def add_branch_flow(
    program: Program,
    circuit: Circuit,
    p_kw: Mapping[str, Expression],
    q_kvar: Mapping[str, Expression],
    steps: int,
    base_kva: float,
    lossless: bool = False,
) -> BranchFlow:
    """Balance what is injected at each node. `base_kva` is a typical flow, and only scales the variables."""
    zero = Expression.of(np.zeros(steps))
    reached = dict.fromkeys(name for wire in circuit.wires for name in (wire.start, wire.end))
    v_squared = {name: _voltage(program, circuit.nodes[name], steps) for name in reached}
    active, reactive = ({name: [given.get(name, zero)] for name in circuit.nodes} for given in (p_kw, q_kvar))
    wires = {}
    for wire in circuit.wires:
        z, is_ac = circuit.impedance(wire), circuit.nodes[wire.start].is_ac
        p = base_kva * program.variables(steps, -np.inf)
        q = base_kva * program.variables(steps, -np.inf) if is_ac else zero
        current = zero if lossless else program.variables(steps)
        flow = wires[wire.name] = WireFlow(wire, z, p, q, current, z.real * base_kva**2 * current)
        start, end = v_squared[wire.start], v_squared[wire.end]
        program.place = f"line {wire.name}"
        program.equal(end, start - 2 * flow.drop + abs(z * base_kva) ** 2 * current)
        _limit_wire(program, flow, start, base_kva, is_ac, lossless)
        active[wire.start].append(-p)
        active[wire.end].append(p - flow.loss_kw)
        reactive[wire.start].append(-q)
        reactive[wire.end].append(q - z.imag * base_kva**2 * current)
    balance = {}
    for name, node in circuit.nodes.items():
        program.place = f"bus {name}"
        balance[name] = program.equal(total(active[name]), 0.0, ACTIVE_BALANCE)
        if node.is_ac and (name in q_kvar or name in reached):
            program.equal(total(reactive[name]), 0.0, REACTIVE_BALANCE)
    program.place = ""
    return BranchFlow(circuit, base_kva, v_squared, wires, balance, total([zero, *(x.loss_kw for x in wires.values())]))


def relax_to_cones(program: Program, flows: BranchFlow) -> None:
    """l v >= P^2 + Q^2. This can invent losses, and ignores the angles around an AC loop: check the result."""
    for x in flows.wires.values():
        v, scale = flows.v_squared[x.wire.start], 2 / flows.base_kva
        reactive = [scale * x.q_kvar] if flows.circuit.nodes[x.wire.start].is_ac else []
        program.cone(x.current_squared + v, x.current_squared - v, scale * x.p_kw, *reactive)


def close_loops(program: Program, flows: BranchFlow) -> None:
    """Make the small angles around each AC loop add up to zero, which decides how parallel paths share a flow."""
    steps = len(flows.losses_kw)
    for island in flows.circuit.islands:
        first, *others = island.nodes.values()
        if first.is_ac and island.is_meshed:
            angle = {node.name: program.variables(steps, -np.inf) for node in others}
            angle[first.name] = Expression.of(np.zeros(steps))
            for wire in island.wires:
                program.equal(angle[wire.start] - angle[wire.end], flows.wires[wire.name].twist)


def _voltage(program: Program, node: Node, steps: int) -> Expression:
    if node.v_set is not None:
        return Expression.of(np.full(steps, node.v_set**2))
    program.place = f"bus {node.name}"
    v_squared = program.variables(steps, -np.inf)
    program.within(v_squared, node.v_min**2, node.v_max**2, _VOLTAGE)
    return v_squared


def _limit_wire(
    program: Program, x: WireFlow, v_start: Expression, base_kva: float, is_ac: bool, lossless: bool
) -> None:
    rating_kva = x.wire.rating_kva
    if rating_kva is not None and not lossless:
        loading = Limit("the loading", "kVA", _RAISE_RATING, weight=rating_kva / 2, shown=lambda s: rating_kva * s**0.5)
        program.within(x.current_squared * (base_kva / rating_kva) ** 2, upper=1.0, limit=loading)
    elif rating_kva is not None:
        # A polygon inside the circle P^2 + Q^2 <= rating^2, with a corner where Q is 0.
        angles = (np.arange(POLYGON_SIDES // 2) + 0.5) * 2 * np.pi / POLYGON_SIDES if is_ac else np.zeros(1)
        for angle in angles.tolist():
            along = (math.cos(angle) * x.p_kw + math.sin(angle) * x.q_kvar) / math.cos(angles[0])
            program.within(along, -rating_kva, rating_kva, Limit("the loading", "kVA", _RAISE_RATING, shown=abs))
    if is_ac and x.wire.max_angle_deg is not None:
        room = math.tan(math.radians(x.wire.max_angle_deg)) * (v_start - x.drop)
        for side in (1, -1):
            program.within(side * x.twist - room, upper=0.0, limit=_ANGLE)

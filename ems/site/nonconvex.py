"""The original non-convex model of a site, by IPOPT: the reference that certifies the cone model.

The assets are the same matrices as in every other method. The network is written anew, in the bus-injection form
S_i = V_i sum_j conj(y_ij (V_i - V_j)) with polar voltages, and each either-or pair is a product that must be zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from time import process_time
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from ems.site.model import AssetModels, add_assets, most_losses_kw
from ems.site.site import Site
from grid.errors import InputError, SolverError
from grid.expression import Expression, Values
from grid.optimise import with_integers_fixed
from grid.program import NOTABLE_OVERLAP, Program
from grid.solvers import TIME_LIMIT_S, Problem
from grid.units import Floats

# A product that is exactly zero leaves an interior-point method no interior. Scholtes' remedy bounds it by each of
# these in turn, in kW^2, until the pairs are apart. To start at the tightest takes IPOPT several times as long.
LARGEST_PRODUCTS = (1e-4, 1e-6, 1e-8)
IPOPT = {"print_level": 0, "sb": "yes", "max_cpu_time": TIME_LIMIT_S}  # Its tolerance is 1e-8, as is Clarabel's.

Symbols = Any  # CasADi has no type annotations.


@dataclass(frozen=True)
class Reference:
    """`solver_seconds` is the processor time inside IPOPT alone, without building the model and its derivatives."""

    cost: float
    iterations: int
    solver_seconds: float
    integers_fixed: int


def load_ipopt() -> ModuleType:
    """CasADi, with IPOPT loaded so that no later timing includes that."""
    try:
        import casadi
    except ImportError:
        raise InputError(
            "--certify needs IPOPT, which is an optional extra. Install it with: pip install 'commonwatt[certify]'"
        ) from None
    casadi.has_nlpsol("ipopt")
    module: ModuleType = casadi
    return module


def solve_nonconvex(site: Site, ours: Floats) -> Reference:
    """A local optimum, from flat voltages with every asset as near to idle as its bounds allow.

    `ours` solves a program that began with `add_assets`. Only its integers are read, as IPOPT cannot search them.
    """
    program = Program()
    assets = add_assets(program, site)
    problem = program.problem()
    integers = 0 if problem.integer is None else int(problem.integer.sum())
    problem = with_integers_fixed(problem, ours[: program.size])
    model = _Model(load_ipopt(), program)
    cost = _add_assets(model, problem) + _add_network(model, assets)
    products = _add_products(model)
    solver = model.ca.nlpsol("site", "ipopt", model.with_cost(cost), {"ipopt": IPOPT, "print_time": False})
    numbers = {name: np.concatenate(parts) for name, parts in model.numbers.items()}
    began, iterations = process_time(), 0
    for largest in LARGEST_PRODUCTS:
        numbers["ubg"][products] = largest
        result, stats = solver(**numbers), solver.stats()
        iterations += stats["iter_count"]
        if stats["return_status"] == "NonIpopt_Exception_Thrown":  # how CasADi passes on a signal
            raise KeyboardInterrupt
        if not stats["success"]:
            raise SolverError(
                f"{site.place}: the schedule could not be certified: IPOPT ended with "
                f"'{stats['return_status'].replace('_', ' ').lower()}' after {iterations} iterations on the "
                "non-convex model. Run without --certify for the schedule and its replay."
            )
        x = numbers["x0"] = result["x"].full().ravel()
        if all(pair.overlap(x).max() <= NOTABLE_OVERLAP for pair in program.exclusions):
            break
    return Reference(float(result["f"]), iterations, process_time() - began, integers)


@dataclass(eq=False)
class _Model:
    """The first variables are the program's own."""

    ca: ModuleType
    program: Program
    unknowns: list[Symbols] = field(default_factory=list)
    rows: list[Symbols] = field(default_factory=list)
    numbers: dict[str, list[Floats]] = field(default_factory=dict)

    def variables(self, count: int, lower: Values, upper: Values, start: float) -> Symbols:
        self.unknowns.append(self.ca.SX.sym("x", count))
        self._note(count, lbx=lower, ubx=upper, x0=np.clip(start, lower, upper))
        return self.unknowns[-1]

    def within(self, rows: Symbols, lower: Values = -np.inf, upper: Values = np.inf) -> None:
        self.rows.append(self.ca.densify(rows))
        self._note(rows.numel(), lbg=lower, ubg=upper)

    def times_x(self, matrix: Floats | sparse.csc_array) -> Symbols:
        return self.ca.mtimes(self.ca.DM(sparse.csc_matrix(matrix)), self.unknowns[0])

    def of(self, expressions: Sequence[Expression]) -> Symbols:
        matrix, constant = self.program.stack(expressions)
        return self.times_x(matrix) + constant

    def with_cost(self, cost: Symbols) -> dict[str, Symbols]:
        return {"x": self.ca.vertcat(*self.unknowns), "f": self.ca.densify(cost), "g": self.ca.vertcat(*self.rows)}

    def _note(self, count: int, **values: Values) -> None:
        for name, value in values.items():
            self.numbers.setdefault(name, []).append(np.full(count, value, dtype=float))


def _add_assets(model: _Model, problem: Problem) -> Symbols:
    """Returns their cost. A row with a single free variable becomes its bound, as it would be written by hand."""
    ca, rows, lower, upper = model.ca, sparse.csr_array(problem.rows), problem.lower.copy(), problem.upper.copy()
    held = np.where(lower == upper, lower, 0.0)
    free = sparse.csr_array(rows.multiply(lower != upper))
    free.eliminate_zeros()
    counts, row_lower, row_upper = (
        np.diff(free.indptr),
        problem.row_lower - rows @ held,
        problem.row_upper - rows @ held,
    )
    single = free[counts == 1]
    ends = np.sort([row_lower[counts == 1] / single.data, row_upper[counts == 1] / single.data], axis=0)
    np.maximum.at(lower, single.indices, ends[0])
    np.minimum.at(upper, single.indices, ends[1])
    x = model.variables(lower.size, np.minimum(lower, upper), upper, 0.0)
    model.within(model.times_x(free[counts > 1]), row_lower[counts > 1], row_upper[counts > 1])
    if problem.cones:
        # The assets' cones are inverter ratings, whose first entry is constant: P^2 + Q^2 - S^2 <= 0.
        sizes, entries = problem.cones.sizes, model.times_x(problem.cones.rows) + problem.cones.constant
        signs = np.ones(sum(sizes))
        signs[np.cumsum(sizes) - sizes] = -1.0
        gather = sparse.csc_matrix((signs, (np.repeat(np.arange(len(sizes)), sizes), np.arange(signs.size))))
        model.within(ca.mtimes(ca.DM(gather), entries**2), upper=0.0)
    squares = 0.0 if problem.hessian is None else ca.dot(x, model.times_x(problem.hessian)) / 2
    return problem.offset + ca.dot(ca.DM(problem.cost), x) + squares


def _add_products(model: _Model) -> slice:
    """Returns their rows, which are the last."""
    first_row, pairs = sum(x.numel() for x in model.rows), model.program.exclusions
    if sides := [(x, np.flatnonzero(x.first.weights.any(axis=1) & x.second.weights.any(axis=1))) for x in pairs]:
        model.within(model.of([x.first[both] for x, both in sides]) * model.of([x.second[both] for x, both in sides]))
    return slice(first_row, None)


def _add_network(model: _Model, assets: AssetModels) -> Symbols:
    """Returns the price of its losses."""
    ca, site = model.ca, assets.site
    steps, circuit = site.horizon.steps, site.circuit
    zero, size, angle = ca.SX.zeros(steps), {}, {}
    for island in (x for x in circuit.islands if x.wires):
        for n, (name, node) in enumerate(island.nodes.items()):
            size[name] = (
                model.variables(steps, node.v_min, node.v_max, 1.0) if node.v_set is None else zero + node.v_set
            )
            angle[name] = model.variables(steps, -np.inf, np.inf, 0.0) if n and node.is_ac else zero
    nothing = Expression.of(np.zeros(steps))
    injected = (model.of([x.get(name, nothing) for name in circuit.nodes]) for x in (assets.p_kw, assets.q_kvar))
    p, q = (dict(zip(circuit.nodes, ca.vertsplit(x, steps), strict=True)) for x in injected)
    losses_kw = zero
    for wire in circuit.wires:
        y, across = 1 / circuit.impedance(wire), angle[wire.start] - angle[wire.end]
        product = size[wire.start] * size[wire.end]
        real, imaginary = product * ca.cos(across), product * ca.sin(across)
        for name, sign in ((wire.start, 1), (wire.end, -1)):
            own = size[name] ** 2 - real
            p[name] = p[name] - (y.real * own - sign * y.imag * imaginary)
            q[name] = q[name] + (y.imag * own + sign * y.real * imaginary)
        drop_squared = size[wire.start] ** 2 + size[wire.end] ** 2 - 2 * real
        losses_kw = losses_kw + y.real * drop_squared
        if wire.rating_kva is not None:
            model.within(drop_squared * (abs(y) / wire.rating_kva) ** 2, upper=1.0)
        if wire.max_angle_deg is not None and circuit.nodes[wire.start].is_ac:
            model.within(across, -np.radians(wire.max_angle_deg), np.radians(wire.max_angle_deg))
    for name, node in circuit.nodes.items():
        for balance in (p[name], q[name]) if node.is_ac else (p[name],):
            # A balance with nothing to decide holds already, and would only make the Jacobian singular.
            if deciding := [step for step, row in enumerate(balance.elements()) if not row.is_constant()]:
                model.within(balance[deciding], 0.0, 0.0)
    if circuit.wires and site.network.max_loss_share is not None:
        model.within(losses_kw, upper=most_losses_kw(site))
    return site.network.loss_price * site.horizon.step_hours * ca.sum1(losses_kw)

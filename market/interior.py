"""The dispatch of a crowded book, by Mehrotra's interior-point method on the feeder's sparse equations.

The rounds of `market.dispatch` work on dense rows, which is quickest while few limits and orders are at the margin.
Here a step costs the same however many are: blocks and limits are eliminated into their nodes, which leaves one
sparse system with four unknowns a node.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from grid.equations import Equations, State
from grid.feeder import GRID_NODE
from grid.sparsity import real_blocks
from grid.units import Complexes, Floats, Ints
from market.blocks import TIE_SLOPE, Book

MOST_STEPS = 100
FINAL_GAP = 1e-11  # times the dearest order: the mean product of a bound's room and its multiplier
HOPELESS_GAP = 1e12  # The multipliers of an infeasible book grow without bound.
FINAL_MISMATCH_KVA = 1e-5
SHARE_TO_BOUND = 0.99


class Estimate(NamedTuple):
    """`duals` are the multipliers of the grid import and of the `limits`, in the units of a `Point`."""

    x_kwh: Floats
    limits: Ints
    duals: Floats


class _Iterate(NamedTuple):
    """A point or a step. `room` is how far each block is from empty, each from full, and each limit from its bound."""

    voltage: Complexes
    prices: Complexes
    room: Floats
    duals: Floats


class _Program:
    """The book's blocks, followed by one for each direction in which the grid trades."""

    def __init__(self, book: Book) -> None:
        self.book, self.equations = book, Equations(book.network)
        trades = book.grid_size_kwh > 0
        none = np.zeros(int(trades.sum()))
        self.nodes = np.append(book.nodes, none.astype(np.int64) + GRID_NODE)
        kva_per_kwh = np.append(book.kva_per_kwh, np.array([1, -1])[trades] / book.terms.hours)
        self.kva_per_kwh = np.where(self.nodes == GRID_NODE, kva_per_kwh.real, kva_per_kwh)
        self.cost = np.append(book.cost - TIE_SLOPE, book.grid_cost[trades])
        self.rise = np.append(TIE_SLOPE / book.size_kwh, none)
        count, feeder = self.cost.size, book.network.feeder
        self.feeds = sparse.csr_array((self.kva_per_kwh, (self.nodes, np.arange(count))), (feeder.node_count, count))
        self.empty, self.full, self.limits = slice(count), slice(count, 2 * count), slice(2 * count, None)
        # Sizes span five orders of magnitude. Steps are longer if a large block may keep a larger gap than a small one.
        sizes = np.append(book.size_kwh, none + book.size_kwh.max())
        weights = np.concatenate((sizes, sizes, np.full(book.network.signs.size, 0.3 * book.size_kwh.mean()))) ** 0.7
        self.weights = weights / weights.mean()

    def earned(self, prices: Complexes) -> Floats:
        """By a kWh of each block."""
        return np.asarray((self.kva_per_kwh.conj() * prices[self.nodes]).real)

    def start(self, price: float) -> _Iterate:
        """The idle feeder at one price, with every block half filled."""
        book, voltage = self.book, self.book.network.feeder.no_load_voltage
        prices = np.full(voltage.size, price * book.terms.hours, dtype=complex)
        limits = State(self.equations, voltage, prices, np.zeros(0)).limits
        half_kwh = np.append(book.size_kwh / 2, [2 * book.size_kwh.sum() + 1] * (self.cost.size - book.cost.size))
        room = np.concatenate((half_kwh, half_kwh, np.maximum(-limits, 0.05)))
        loss = self.cost - self.earned(prices)
        duals = book.price_scale / 3 * book.size_kwh.mean() * self.weights / room
        duals[self.empty] += loss.clip(min=0)
        duals[self.full] -= loss.clip(max=0)
        return _Iterate(voltage, prices, room, duals)

    def estimate(self, at: _Iterate) -> Estimate:
        book, limit_prices = self.book, at.duals[self.limits]
        limits = (limit_prices > at.room[self.limits]).nonzero()[0]
        by_excess = (limit_prices * book.network.bounds * book.network.tolerances)[limits]
        duals = np.append(at.prices[GRID_NODE].real / book.terms.hours, by_excess)
        return Estimate(at.room[: book.cost.size].clip(0, book.size_kwh), limits, duals)


class _Newton:
    """The optimality conditions, linearised at one point and factored."""

    def __init__(self, program: _Program, at: _Iterate, state: State, mismatch_kva: Complexes) -> None:
        self.program, self.at, self.state, self.mismatch_kva = program, at, state, mismatch_kva
        self.loss = program.cost + program.rise * at.room[program.empty] - program.earned(at.prices)
        self.stiffness = at.duals / at.room
        self.kwh_per_price = 1 / (program.rise + self.stiffness[program.empty] + self.stiffness[program.full])
        half = self.kwh_per_price * program.kva_per_kwh / 2
        response = real_blocks(program.feeds @ half.conj(), program.feeds @ half)
        self.factors = state.factor(self.stiffness[program.limits], response)

    def step(self, gaps: Floats) -> _Iterate:
        """The step after which each room times its multiplier is its entry of `gaps`."""
        program, at, state, limits = self.program, self.at, self.state, self.program.limits
        pushes = gaps / at.room
        x_kwh = self.kwh_per_price * (pushes[program.empty] - pushes[program.full] - self.loss)
        limit_prices = state.limit_prices + pushes[limits] + self.stiffness[limits] * state.limits
        rows = program.feeds @ x_kwh - self.mismatch_kva, -state.gradient(limit_prices)
        voltage, prices = self.factors.solve(np.column_stack(rows).ravel()).reshape(-1, 2).T
        x_kwh += self.kwh_per_price * program.earned(prices)
        room = np.concatenate((x_kwh, -x_kwh, -state.limits - state.limits_change(voltage) - at.room[limits]))
        return _Iterate(voltage, prices, room, pushes - at.duals - self.stiffness * room)


def estimates(book: Book, start_price: float) -> Iterator[Estimate]:
    """Ever closer estimates, for the caller to prove. A book that no fills can clear gets none."""
    program = _Program(book)
    at = program.start(start_price)
    for _ in range(MOST_STEPS):
        state = State(program.equations, at.voltage, at.prices, at.duals[program.limits])
        mismatch_kva = state.mismatch_kva(program.feeds @ at.room[program.empty])
        gap = float(at.room @ at.duals) / at.room.size
        if gap < FINAL_GAP * book.price_scale and np.abs(mismatch_kva).max() < FINAL_MISMATCH_KVA:
            yield program.estimate(at)
        if not gap < HOPELESS_GAP * book.price_scale:
            return
        try:
            with np.errstate(all="raise", under="ignore"):
                at = _advance(_Newton(program, at, state, mismatch_kva), gap)
        except (RuntimeError, FloatingPointError):  # The system is singular.
            return


def _advance(newton: _Newton, gap: float) -> _Iterate:
    """A trial step straight at the optimum shows how far the gap can shrink, and what the linearisation leaves out."""
    at, program = newton.at, newton.program
    trial = newton.step(np.zeros(at.room.size))
    primal, dual = _longest(at.room, trial.room), _longest(at.duals, trial.duals)
    shrink = float((at.room + primal * trial.room) @ (at.duals + dual * trial.duals)) / (gap * at.room.size)
    target = max(max(shrink**2, 1e-3) * gap, FINAL_GAP * program.book.price_scale / 1000)
    step = newton.step(target * program.weights - min(primal, dual) * trial.room * trial.duals)
    primal, dual = _longest(SHARE_TO_BOUND * at.room, step.room), _longest(SHARE_TO_BOUND * at.duals, step.duals)
    return _Iterate(
        at.voltage + primal * step.voltage,
        at.prices + dual * step.prices,
        at.room + primal * step.room,
        at.duals + dual * step.duals,
    )


def _longest(values: Floats, step: Floats) -> float:
    """The largest share of the step, up to all of it, that leaves no value negative."""
    return 1 / max(1.0, -float((step / values).min()))

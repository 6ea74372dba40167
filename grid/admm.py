"""The alternating direction method of multipliers, between suppliers and a coordinator that must agree on quantities.

Each side is a function that answers a price and a target with quantities, and nothing else about it is known here:

    suppliers     x = argmin  f(x) - price x + penalty (x - target)^2 / 2
    coordinator   z = argmin  g(z) + price z + penalty (z - target)^2 / 2

Each entry has a penalty of its own, which follows the slope of the supplier's marginal cost as its last two answers
show it. Were the two equal, that entry would settle at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from grid.units import Floats

Respond = Callable[[Floats, Floats, Floats], Floats]  # price, target, penalty

RELAXATION = 1.5
PENALTY_STEP = 2.0
PENALTY_RANGE = 1000.0  # either way from the first
PATIENCE = 5
ADAPTING_ITERATIONS = 200  # Convergence is proven for a penalty that stops changing.
SPELL = 15
NOISE = 1e-4  # of the dual tolerance: a smaller change between two answers shows no slope


@dataclass(frozen=True)
class Residuals:
    """Norms over all entries: of the two sides' quantities apart, and of their marginal costs apart."""

    primal: float
    dual: float

    def within(self, tolerance: "Residuals") -> bool:
        return self.primal <= tolerance.primal and self.dual <= tolerance.dual


@dataclass(frozen=True, eq=False)
class Agreement:
    """`taken` is the coordinator's best choice at `price`. Unless it has `converged`, this is no solution."""

    supplied: Floats
    taken: Floats
    price: Floats
    penalty: Floats
    history: Sequence[Residuals]
    converged: bool


def negotiate(
    suppliers: Respond,
    coordinator: Respond,
    first_penalty: Floats,
    tolerance: Residuals,
    max_iterations: int,
    start: tuple[Floats, Floats] | None = None,
    settling_penalty: float = 0.0,
) -> Agreement:
    """`start` is a first price and quantity, or else both are zero. Every array has the shape of `first_penalty`.

    Once prices agree and quantities only drift, no penalty stays below `settling_penalty`.
    """
    penalty, least, history = first_penalty, first_penalty / PENALTY_RANGE, list[Residuals]()
    price, taken = start or (np.zeros_like(penalty),) * 2
    before: tuple[Floats, Floats] | None = None
    while True:
        supplied = suppliers(price, taken, penalty)
        marginal = price - penalty * (supplied - taken)
        history.append(Residuals(float(np.linalg.norm(supplied - taken)), float(np.linalg.norm(marginal - price))))
        converged = before is not None and history[-1].within(tolerance)  # The coordinator must have had its say.
        if converged or len(history) >= max_iterations:
            return Agreement(supplied, taken, price, penalty, history, converged)
        if before is not None and _is_adapting(len(history)):
            penalty = _towards_slope(penalty, supplied - before[0], marginal - before[1], NOISE * tolerance.dual)
            if _is_drifting(history, tolerance):
                least = least * PENALTY_STEP
        if before is not None and _is_drifting(history, tolerance):
            least = np.maximum(least, settling_penalty)
        penalty = penalty.clip(least, first_penalty * PENALTY_RANGE)
        before = supplied, marginal
        # Under an unchanged penalty, this is the usual  RELAXATION supplied + (1 - RELAXATION) taken.
        target = taken + RELAXATION / 2 * (supplied - taken + (price - marginal) / penalty)
        taken = coordinator(price, target, penalty)
        price = price + penalty * (taken - target)


def _is_adapting(iteration: int) -> bool:
    """Each change of penalty unsettles the prices a little, so after the first two spells every other one is a rest."""
    spell = (iteration - 1) // SPELL
    return iteration <= ADAPTING_ITERATIONS and (spell == 0 or spell % 2 == 1)


def _towards_slope(penalty: Floats, quantity_change: Floats, marginal_change: Floats, noise: float) -> Floats:
    rise, run = np.abs(marginal_change), penalty * np.abs(quantity_change)
    ratio = np.clip(rise / np.maximum(run, np.finfo(float).eps * noise), 1 / PENALTY_STEP, PENALTY_STEP)
    return np.where(rise + run > noise, penalty * ratio, penalty)


def _is_drifting(history: Sequence[Residuals], tolerance: Residuals) -> bool:
    """Where costs are flat, quantities can wander long after prices agree. A higher penalty stops that."""
    recent = history[-PATIENCE - 1 :]
    return all(x.dual <= tolerance.dual for x in recent) and recent[-1].primal > 0.9 * recent[0].primal

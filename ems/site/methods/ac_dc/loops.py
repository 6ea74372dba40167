"""The paper's inner and outer loops, which bring the two sides' flows together."""

from dataclasses import dataclass, field, replace

import numpy as np

from ems.site.methods.ac_dc.messages import Terms
from ems.site.methods.ac_dc.options import Options
from ems.site.methods.ac_dc.side import Plan, Side
from grid.errors import SolverError
from grid.units import Floats

SMALLEST_PRICE = 1e-2  # per kWh: the scale of prices where power is free
LARGEST_PRICE = 1e9  # far above any cost that a site can state, so no price brings the sides together
IMBALANCE = 3.0  # how many times one residual must exceed the other before beta moves
BETA_RANGE = 100.0
FREELY_ADAPTING = 30
SMALLEST_SCALE_KW = 1.0
BALANCED_KW = 1e-6
SETTLING_ROUNDS = 6
SMALLEST_GAIN = 5e-5  # as a share of the cost

Plans = tuple[Plan, Plan]  # the AC side's, then the DC side's


@dataclass(frozen=True, eq=False)
class State:
    """After an outer iteration. `terms` hold the DC side's flows and the updated alpha.

    `price_residual` is the dual residual: by how much the sides' marginal values of a flow differ. `cost` values the
    mismatch at alpha. No agreement under the plans that the sides hold can cost less than `bound`.
    """

    terms: Terms
    mismatch_kw: Floats
    price_residual: Floats
    cost: float
    bound: float

    @property
    def margin(self) -> float:
        """Costs that differ by less than this count as equal."""
        return SMALLEST_GAIN * abs(self.cost) + 1e-6


@dataclass(frozen=True)
class Iteration:
    stage: str
    inner_iterations: int
    mismatch_kw: float
    price_residual_per_kwh: float
    largest_beta: float
    cost: float


@dataclass(eq=False)
class Loops:
    """`rating_kw` is a column, with a row for each converter. So is `scale_kw`, against which flows are judged."""

    ac: Side
    dc: Side
    rating_kw: Floats
    step_hours: float
    options: Options
    history: list[Iteration] = field(default_factory=list)
    scale_kw: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.scale_kw = self.rating_kw

    @property
    def plans(self) -> Plans:
        return self.ac.plan, self.dc.plan

    def hold(self, plans: Plans) -> None:
        self.ac.hold(plans[0])
        self.dc.hold(plans[1])

    def rescale(self, flow_kw: Floats) -> None:
        """A rating far above any flow would make the tolerance loose and the penalty slack."""
        self.scale_kw = np.minimum(self.rating_kw, max(float(np.abs(flow_kw).max()), SMALLEST_SCALE_KW))

    def price_scale(self, alpha: Floats) -> Floats:
        return np.maximum(np.abs(alpha), max(float(np.median(np.abs(alpha))), SMALLEST_PRICE * self.step_hours))

    def with_stiffness(self, terms: Terms, stiffness: float) -> Terms:
        """The beta at which a mismatch of `scale_kw` moves the price by `stiffness` times itself."""
        return replace(terms, beta=np.sqrt(stiffness * self.price_scale(terms.alpha) / (2 * self.scale_kw)))

    def iterate(self, terms: Terms, stage: str, choosing: bool = False) -> State:
        """One inner loop, then the update of alpha. If `choosing`, its first pass solves the mixed-integer problems."""
        passes, settled = 0, False
        while not settled and passes < self.options.max_inner_iterations:
            ask = Side.choose if choosing and not passes else Side.respond
            ac = ask(self.ac, terms)
            dc = ask(self.dc, replace(terms, flow_kw=ac.flow_kw))
            mismatch_kw, moved_kw = ac.flow_kw - dc.flow_kw, dc.flow_kw - terms.flow_kw
            terms, passes = replace(terms, flow_kw=dc.flow_kw), passes + 1
            # (1) and (2): the AC side's next flows depend only on these. More precision than the mismatch is wasted.
            settled = self._share(moved_kw) <= max(self.options.tolerance, self._share(mismatch_kw))
        curvature = 2 * terms.beta**2
        alpha, residual = terms.alpha + curvature * mismatch_kw, curvature * moved_kw  # (4)
        cost = ac.cost + dc.cost + float((alpha * mismatch_kw).sum())
        # The DC flows are optimal at the price alpha and the AC flows at alpha + residual, which bounds the dual.
        bound = cost - float((np.abs(residual) * self.rating_kw + residual * ac.flow_kw).sum())
        largest = (float(np.abs(x).max()) for x in (mismatch_kw, residual / self.step_hours, terms.beta))
        self.history.append(Iteration(stage, passes, next(largest), next(largest), next(largest), cost))
        return State(replace(terms, alpha=alpha), mismatch_kw, residual, cost, bound)

    def converge(self, terms: Terms, stage: str, cutoff: float = np.inf, tolerance: float | None = None) -> State:
        """Iterate under the plans that the sides hold, until they agree or their bound reaches `cutoff`."""
        tolerance = tolerance or self.options.tolerance
        for count in range(self.options.max_outer_iterations):
            state = self.iterate(terms, stage)
            primal = np.abs(state.mismatch_kw) / self.scale_kw
            dual = np.abs(state.price_residual) / self.price_scale(state.terms.alpha)
            if max(primal.max(), dual.max()) <= tolerance or state.bound >= cutoff:  # (3), and the dual residual
                return state
            if self.is_hopeless(state):
                break
            terms = state.terms
            # Changing beta ever more rarely lets the iterates converge as they do under a constant one.
            if count % (1 + count // FREELY_ADAPTING) == 0:
                up, down = (
                    (a > IMBALANCE * b) & (a > tolerance / IMBALANCE) for a, b in ((primal, dual), (dual, primal))
                )
                beta = terms.beta * self.options.gamma ** (up.astype(float) - down)  # (5), and its reverse
                usual = self.with_stiffness(terms, 1.0).beta
                terms = replace(terms, beta=np.clip(beta, usual / BETA_RANGE, usual * BETA_RANGE))
        raise self.failure()

    def settle(self, state: State) -> bool:
        """Pass the flows to and fro until one side takes the other's as they are. Say if that happened."""
        terms, scale = state.terms, self.price_scale(state.terms.alpha)
        for turn in range(2 * SETTLING_ROUNDS):
            side = self.dc if turn % 2 else self.ac
            flow_kw = side.settle(replace(terms, beta=np.sqrt(scale * 0.1 * 2**turn))).flow_kw
            if turn and np.abs(flow_kw - terms.flow_kw).max() <= BALANCED_KW:
                self.ac.adopt_settlement()
                self.dc.adopt_settlement()
                return True
            terms = replace(terms, flow_kw=flow_kw)
        return False

    def is_hopeless(self, state: State) -> bool:
        return bool(np.abs(state.terms.alpha).max() > LARGEST_PRICE * self.step_hours)

    def failure(self) -> SolverError:
        last = self.history[-1]
        return SolverError(
            f"the AC and DC sides had not agreed after {len(self.history)} outer iterations. Their flows differ by up "
            f"to {last.mismatch_kw:.3g} kW, and their prices by {last.price_residual_per_kwh:.3g} a kWh. "
            'Raise method.max_outer_iterations or method.tolerance, or use method.name = "central".'
        )

    def _share(self, flow_kw: Floats) -> float:
        return float((np.abs(flow_kw) / self.scale_kw).max())

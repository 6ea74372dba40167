"""`p2p`: deals between named members, cut back to what the feeder can carry."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from grid.errors import InfeasibleError, InputError, SolverError
from grid.powerflow import VoltageCollapseError
from market.auction import run_auction
from market.clearing import Clearing, Terms, at_one_price, on_the_feeder
from market.nodal import clear_nodal
from market.orders import Order
from market.p2p.matching import Matcher, utility_takes

ROUNDS_WITH_EVERY_ORDER = 4
MOST_ROUNDS = 8
LEAST_GAIN_MICRO = 10_000  # what the least valuable fill counts for, so that only a limit cuts it back


@dataclass(frozen=True, eq=False)
class PeerClearing(Clearing):
    """Its energy price is the uniform auction's, for reference. `worth` is each order's Wh times their prices."""

    worth: Sequence[int] = field(default=(), repr=False)

    @cached_property
    def paid_micro(self) -> list[int]:
        """The mean over each order's energy, with fees. A bid's is rounded up and an offer's down."""
        rows = zip(self.orders, self.filled_wh, self.worth, strict=True)
        return [-x.sign * (-x.sign * worth // wh) if wh else self.energy_price_micro for x, wh, worth in rows]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"deals": [deal.to_dict() for deal in self.deals]}


def clear_p2p(orders: Sequence[Order], terms: Terms) -> Clearing:
    """A cut can leave another order without its counterparty, so each is followed by a new matching and power flow.

    Orders only ever shrink. If that does not settle, those that the utility would not fill are left out.
    """
    if terms.lost_load_micro is not None:
        raise InputError("p2p needs a utility as the last resort, and an island has none. Use nodal or uniform.")
    price = run_auction(orders, terms).energy_price_micro
    matcher, sizes_wh, binding = Matcher(orders, terms, price), [x.energy_wh for x in orders], dict[str, None]()
    for round_number in range(1, MOST_ROUNDS + 1):
        tally = matcher.match(sizes_wh)
        with suppress(VoltageCollapseError):
            if (x := on_the_feeder(at_one_price(orders, terms, tally.filled_wh, price))).carried:
                _check_losses(x)
                outcome = x.filled_wh, price, x.grid_wh, x.price_parts, tuple(binding), x.flow
                return PeerClearing(orders, terms, *outcome, tally.deals, tally.worth)
        last = round_number > ROUNDS_WITH_EVERY_ORDER
        kept_wh = [
            0 if last and not utility_takes(x, terms) else wh for x, wh in zip(orders, tally.filled_wh, strict=True)
        ]
        cut = _cut_back(orders, kept_wh, terms, price)
        sizes_wh, binding = list(cut.filled_wh), binding | dict.fromkeys(cut.binding)
    raise SolverError(f"no deals within the feeder's limits were found in {MOST_ROUNDS} rounds.")


def _cut_back(orders: Sequence[Order], filled_wh: Sequence[int], terms: Terms, price_micro: int) -> Clearing:
    """Against a free grid every fill gains something, and those that gain least for their relief go first."""
    gains = [x.sign * (x.price_micro - price_micro) for x in orders]
    lift = LEAST_GAIN_MICRO - min([0, *(gain for gain, wh in zip(gains, filled_wh, strict=True) if wh)])
    by_gain = [
        Order(x.id, x.participant, x.side, wh, x.sign * (gain + lift), x.bus, x.power_factor)
        for x, wh, gain in zip(orders, filled_wh, gains, strict=True)
    ]
    return clear_nodal(by_gain, replace(terms, import_micro=0, export_micro=0))


def _check_losses(result: Clearing) -> None:
    if result.grid_wh > 0 and result.terms.import_micro is None:
        raise InfeasibleError(
            f"deals leave {result.grid_kwh:.3f} kWh of the feeder's losses to the grid, which sells nothing. "
            "Give an import price, or use nodal or uniform."
        )

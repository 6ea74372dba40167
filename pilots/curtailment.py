"""What a network operator does without a market: cut back, pro rata, whoever loads the limit that is broken."""

from collections.abc import Callable, Sequence

import numpy as np

from ems.control import Operation
from grid.powerflow import Flow, VoltageCollapseError
from grid.sensitivity import Sensitivity
from pilots.street import Street

MOST_LIMITS = 30
HALVINGS = 14
LEAST_INFLUENCE = 0.05  # of the most influential member's; those below it are left alone


def carried(street: Street, operations: Sequence[Operation]) -> tuple[Sequence[Operation], Flow, bool]:
    """The operations and their flow, and whether they had to be cut back because the voltage would collapse."""
    try:
        flow = street.flow_of(operations)
    except VoltageCollapseError:
        operations = cut(street, operations, [True] * len(operations), lambda _: True, whole_exchange)
        return operations, street.flow_of(operations), True
    return operations, flow, False


def hold_limits(street: Street, operations: Sequence[Operation], flow: Flow) -> tuple[Sequence[Operation], Flow]:
    """Limit by limit, the worst first. A limit that no cut can mend stays broken."""
    network = street.network
    for _ in range(MOST_LIMITS):
        if network.holds(flow):
            break
        limit = int(network.excess(flow).argmax())
        by_import = -Sensitivity(network, flow, np.array([limit])).gradient[1, street.nodes].real
        loading = np.sign([x.net_kwh for x in operations]) * by_import
        chosen = loading > LEAST_INFLUENCE * np.abs(by_import).max()
        if not chosen.any():
            break
        operations = cut(street, operations, chosen.tolist(), _keeps(street, limit), whole_exchange)
        flow = street.flow_of(operations)
    return operations, flow


def _keeps(street: Street, limit: int) -> Callable[[Flow], bool]:
    return lambda flow: bool(street.network.excess(flow)[limit] <= 0)


def cut(
    street: Street,
    operations: Sequence[Operation],
    chosen: Sequence[bool],
    suffices: Callable[[Flow], bool],
    scaled: Callable[[Operation, float], Operation],
) -> list[Operation]:
    """Let the chosen keep the largest common share, as `scaled` applies it, for which the flow `suffices`."""

    def keeping(share: float) -> list[Operation]:
        return [scaled(x, share) if is_chosen else x for x, is_chosen in zip(operations, chosen, strict=True)]

    low, high = 0.0, 1.0
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        try:
            enough = suffices(street.flow_of(keeping(middle)))
        except VoltageCollapseError:
            enough = False
        low, high = (middle, high) if enough else (low, middle)
    return keeping(low)


def whole_exchange(x: Operation, share: float) -> Operation:
    net_kwh = x.net_kwh
    return x.with_net_at_least(share * net_kwh) if net_kwh < 0 else x.with_net_at_most(share * net_kwh, True)


def what_can_wait(x: Operation, share: float) -> Operation:
    """Only a home's charging, its appliance and its heat pump."""
    return x.with_net_at_most(x.net_kwh - (1 - share) * x.deferrable_kwh, True)

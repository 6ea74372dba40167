"""From what members would do in a slot to what the feeder lets them do."""

from collections.abc import Sequence

from ems.control import Operation
from grid.powerflow import Flow
from pilots.curtailment import carried, cut, hold_limits, what_can_wait, whole_exchange
from pilots.member import Player
from pilots.street import Street
from pilots.trace import Trace

MOST_ROUNDS = 4
UNBALANCED_KWH = 1e-6


def deliver(
    street: Street, slot: int, players: Sequence[Player], wanted: Sequence[Operation], trace: Trace, curtail: bool
) -> tuple[Sequence[Operation], Flow]:
    """Carry the slot out and record it. An island is always balanced; the limits are held only with `curtail`."""
    operations, flow, collapsed = carried(street, wanted)
    operations, flow = _balanced(street, players, operations, flow)
    trace.check(slot, flow, collapsed or not street.network.holds(flow))
    for _ in range(MOST_ROUNDS * curtail):
        held, flow = hold_limits(street, operations, flow)
        if held is operations:
            break
        operations, flow = _balanced(street, players, held, flow)
        if street.former is None:
            break
    trace.finish(slot, players, operations, flow)
    return operations, flow


def _balanced(
    street: Street, players: Sequence[Player], operations: Sequence[Operation], flow: Flow
) -> tuple[Sequence[Operation], Flow]:
    """The grid-forming member takes up the imbalance. What it cannot is cut, pro rata, from those who cause it.

    In a shortage, homes pause whatever can wait before anyone's firm load is shed. If no cut suffices, the
    grid-forming member drops its own demand, or spills.
    """
    former, hours = street.former, street.rules.calendar.slot_hours
    if former is None:
        return operations, flow
    own_kwh = operations[former].net_kwh

    def needed_kwh(flow: Flow) -> float:
        return own_kwh - flow.grid_kw * hours

    nearest_kwh = players[former].nearest_kwh(needed_kwh(flow))
    if abs(short_kwh := nearest_kwh - needed_kwh(flow)) > UNBALANCED_KWH:
        way = 1 if short_kwh > 0 else -1

        def suffices(flow: Flow) -> bool:
            return way * (needed_kwh(flow) - nearest_kwh) >= 0

        for scaled in (what_can_wait, whole_exchange) if way > 0 else (whole_exchange,):
            causes = [n != former and way * x.net_kwh > 0 for n, x in enumerate(operations)]
            operations = cut(street, operations, causes, suffices, scaled)
            if suffices(flow := street.flow_of(operations)):
                break
    operations = [Operation.exchanging(needed_kwh(flow)) if n == former else x for n, x in enumerate(operations)]
    return operations, street.flow_of(operations)

"""A slot of the pool, in which nobody bids."""

from collections.abc import Sequence

from community.records import MemberResult
from community.results import DEFAULT_POWER_FACTOR_PERMILLE
from community.store import Store
from ems.control import Operation
from grid.powerflow import Flow
from market.clearing import flow_of
from market.orders import Order
from pilots.delivery import deliver
from pilots.member import Player
from pilots.pooling.plant import PlantPlayer
from pilots.street import Street
from pilots.trace import Trace


def deliver_pooled(
    street: Street, slot: int, players: Sequence[Player], trace: Trace
) -> tuple[Sequence[Operation], Flow]:
    """Members act against their tariff, shared batteries follow their sum, and the network curtails pro rata.

    The trace keeps the limits as the meters then read them, after the curtailment.
    """
    tariff = street.rules.retail_terms(slot)
    wanted = [x.alone(slot, tariff) for x in players]
    plants = {n: x for n, x in enumerate(players) if isinstance(x, PlantPlayer)}
    # A plant's battery counts as idle until its own turn comes.
    net_kwh = sum(-x.pv_kwh if n in plants else x.net_kwh for n, x in enumerate(wanted))
    for n, plant in plants.items():
        wanted[n] = plant.balance(slot, wanted[n], net_kwh + wanted[n].pv_kwh)
        net_kwh += wanted[n].battery_kwh
    operations, flow = deliver(street, slot, players, wanted, trace, curtail=True)
    trace.check(slot, flow, not street.network.holds(flow))
    return operations, flow


def cleared_past_limits(street: Street, store: Store, slot: int) -> bool:
    """Whether the default orders, as they were filled, break a limit. This is checked apart from the market."""
    if street.feeder is None:
        return False
    orders = [
        Order("", "", "buy", x.cleared_wh, 0, member.bus, DEFAULT_POWER_FACTOR_PERMILLE / 1000)
        if x.cleared_wh > 0
        else Order("", "", "sell", -x.cleared_wh, 0, member.bus)
        for x, member in zip(store.find(MemberResult, slot=slot), street.members, strict=True)
    ]
    flow, _ = flow_of(orders, [x.energy_wh for x in orders], street.feeder, street.rules.calendar.slot_hours)
    return not street.network.holds(flow)

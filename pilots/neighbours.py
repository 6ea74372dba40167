"""The members' side of a market: a street's homes order, follow their fills, and have their meters read.

The simulator and the demo share this. Each supplies the clock, and has the community's cycle advance.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from community.intake import submit_orders
from community.records import MemberResult, Reading, Receipt, SlotResult
from community.records.operations import SlotState
from ems.control import Operation
from grid.units import from_micro, to_kwh, to_wh
from ledger.messages import Domain
from market.clearing import BusPrice
from market.conduct import conform, netted_wh
from market.orders import Order
from market.pool.rules import POOL
from pilots.calls import Call
from pilots.day_ahead import AheadRun
from pilots.delivery import deliver
from pilots.founding import Keys
from pilots.household import HomePlayer
from pilots.member import Member
from pilots.peers.run import ORDER_NONCE, PeerRun
from pilots.pooling.run import deliver_pooled
from pilots.post import Post
from pilots.response.run import EventRun
from pilots.street import Street
from pilots.trace import Trace


class Sent(NamedTuple):
    """A member's orders as the rules of conduct leave them, and what those net between its own bids and offers."""

    orders: Sequence[Order]
    netted_wh: Sequence[int]

    @property
    def standing(self) -> list[Order]:
        return [x for x in self.orders if x.energy_wh]

    def delivered_wh(self, filled_wh: Sequence[int]) -> list[int]:
        fills = iter(filled_wh)
        return [wh + (next(fills) if x.energy_wh else 0) for x, wh in zip(self.orders, self.netted_wh, strict=True)]


class Delivery(NamedTuple):
    """The members' signed readings, and what passed the grid connection for them, unless it was open."""

    readings: list[Reading]
    grid_kwh: float | None


def signed_reading(
    domain: Domain, slot: int, keys: Keys, net_kwh: float, both_ways_wh: int = 0, estimated: bool = False
) -> Reading:
    registers = max(to_wh(net_kwh), 0) + both_ways_wh, max(-to_wh(net_kwh), 0) + both_ways_wh
    digest = domain.reading(keys.account, slot, *registers, estimated)
    return Reading(slot, keys.account, *registers, keys.meter.sign(digest), estimated)


class Neighbours:
    """For each of the street's slots in order: `order` before it closes and `deliver` after, or else `sit_out`.

    `sent` has the latest orders that were taken, by account. `edition` tells the contracts of one run from those
    that an earlier run signed in the same community.
    """

    def __init__(
        self, post: Post, street: Street, calls: Sequence[Call], keys: Sequence[Keys], perfect: bool, edition: int = 0
    ) -> None:
        self._post, self._community, self.street, self._keys = post, post.community, street, keys
        self.accounts = [x.account for x in keys]
        self.players = street.start(self.accounts, perfect)
        self._peers = PeerRun(post, street, keys, edition)
        self.events = EventRun(post, street, calls, keys, self.players)
        self.trace = Trace(street, street.slots)
        self.ahead = AheadRun(post, street, keys, self.players, self.trace)
        self.sent: dict[int, Sent] = {}
        for home in (x for x in self.players if isinstance(x, HomePlayer)):
            home.join()

    def order(self, slot: int) -> list[Receipt]:
        self._begin(slot)
        earlier = self.ahead.begin(slot)
        self.events.begin(slot)
        rules, sent, order_sets = self._community.book_at(slot).rules, {}, []
        if rules.mechanism == POOL:
            return earlier
        for n, (player, member) in enumerate(zip(self.players, self.street.members, strict=True)):
            own, bounds = (
                player.orders(slot),
                (rules.conduct, member.name, rules.calendar.slot_hours, rules.value_of_lost_load),
            )
            sent[self.accounts[n]] = x = Sent(conform(own, *bounds), netted_wh(own, *bounds))
            order_sets.append(self._peers.order_set(slot, n, x.standing, player.outlook(slot)))
        receipts = self._post.send(submit_orders, order_sets)
        self.sent = {x.account: sent[x.account] for x in receipts}
        return earlier + receipts

    def deliver(self, slot: int, cleared: Sequence[MemberResult] | None = None) -> Delivery:
        """The readings are for sending once the slot has ended. A caller who has its results may pass them."""
        street, store = self.street, self._community.store
        self.events.hear_awards()
        results = {x.account: x for x in cleared or store.find(MemberResult, slot=slot)}
        state = store.last(SlotState, slot=slot) or SlotState(slot)
        prices: Sequence[float | None] = [None] * len(self.players)
        if street.rules.mechanism == POOL and not (state.islanded or state.cut_off):
            operations, flow = deliver_pooled(street, slot, self.players, self.trace)
        else:
            wanted, prices = self._hear_results(slot, results)
            wanted = [_under(state, x, a, results.get(a)) for x, a in zip(wanted, self.accounts, strict=True)]
            operations, flow = deliver(street, slot, self.players, wanted, self.trace, curtail=False)
        readings = [self._meter(slot, *x) for x in zip(self._keys, street.members, operations, strict=True)]
        for player, operation, price in zip(self.players, operations, prices, strict=True):
            player.observe(slot, operation.net_kwh, price)
        return Delivery(readings, None if state.islanded else flow.grid_kw * street.rules.calendar.slot_hours)

    def sit_out(self, slot: int) -> Delivery:
        """Live through a slot that was closed before these members were started."""
        self._begin(slot)
        return self.deliver(slot)

    def _begin(self, slot: int) -> None:
        self.sent = {}
        for player in self.players:
            player.begin(slot)

    def _meter(self, slot: int, keys: Keys, member: Member, operation: Operation) -> Reading:
        more = (x.both_ways_wh(slot, operation), x.is_estimated(slot)) if (x := member.recording) else (0, False)
        return signed_reading(self._community.ledger.domain, slot, keys, operation.net_kwh, *more)

    def _hear_results(self, slot: int, results: dict[int, MemberResult]) -> tuple[list[Operation], list[float | None]]:
        """What each member would do, and its price. One whose orders were not cleared goes by its tariff."""
        (header,) = self._community.store.find(SlotResult, slot=slot)
        tariff, wanted, prices = self._community.book_at(slot).rules.retail_terms(slot), [], list[float | None]()
        by_bus = {bus: BusPrice(header.energy_price_micro, *parts) for bus, *parts in header.prices}
        for player, member, account in zip(self.players, self.street.members, self.accounts, strict=True):
            price = by_bus.get(member.bus) if by_bus else BusPrice(header.energy_price_micro, 0, 0)
            sent, result = self.sent.get(account), results.get(account)
            if header.fallback is None and price and sent and result and result.nonce == ORDER_NONCE:
                wanted.append(player.follow(slot, sent.delivered_wh([x.filled_wh for x in result.trades]), price))
                prices.append(from_micro(price.total))
            else:
                wanted.append(player.alone(slot, tariff))
                prices.append(None)
        return wanted, prices


def _under(state: SlotState, wanted: Operation, account: int, result: MemberResult | None) -> Operation:
    """Behind an outage nothing flows. While the feeder is cut from the grid, each is held to its cleared position."""
    if account in state.cut_off:
        return Operation.exchanging(0.0)
    if not state.islanded:
        return wanted
    held_kwh = to_kwh(result.cleared_wh) if result else 0.0
    held = wanted.with_net_at_least(held_kwh).with_net_at_most(held_kwh, may_interrupt=True)
    return replace(held, load_kwh=max(held.load_kwh + held_kwh - held.net_kwh, 0.0))

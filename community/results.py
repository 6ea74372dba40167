"""From order sets to a clearing, and from a clearing to records. The operator and the audit share this."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, repeat

from community.conduct import conforming
from community.leaves import deal_leaf, lodging_leaf, result_leaf, slot_leaf, state_leaf
from community.mandate_leaves import mandate_leaves
from community.records import (
    DEFAULT_NONCE,
    MemberResult,
    OrderSet,
    Party,
    PriceParts,
    Reading,
    SignedOrder,
    SlotResult,
    Trade,
)
from community.records.operations import SlotState
from community.records.trading import PeerDeal
from community.rulebook import RuleBook
from community.running import commitments, lodged_in
from community.store import Store
from grid.slots import DAY_SECONDS
from grid.units import WH_PER_KWH, to_micro, worth
from ledger import merkle
from ledger.messages import NO_LIMIT, Domain
from ledger.registry import Role
from market.clearing import Clearing, Terms
from market.items import Item
from market.margin import Band, clear_with_margin
from market.orders import Order
from market.origin import Delivery
from market.p2p.deals import Preferences
from market.p2p.rules import P2P
from market.pool.rules import POOL
from market.rules import Rules

DEFAULT_POWER_FACTOR_PERMILLE = 950
HOUSEHOLD_BAND_KW = 3


@dataclass(frozen=True, slots=True)
class Entry:
    """One member in a slot's book."""

    member: Party
    order_set: OrderSet
    default_from: int | None = None


def default_sources(slot: int, rules: Rules) -> tuple[int, int]:
    """The slots whose reading may forecast a silent member, in order of preference."""
    return slot - DAY_SECONDS, slot - rules.calendar.slot_seconds


def default_entry(member: Party, slot: int, reading: Reading | None, rules: Rules) -> Entry:
    """The reading again: as firm load if it was an import, and as an offer at a price of zero if an export."""
    orders = []
    if reading and reading.net_wh > 0:
        orders = [SignedOrder(True, reading.net_wh, to_micro(rules.value_of_lost_load), DEFAULT_POWER_FACTOR_PERMILLE)]
    elif reading and reading.net_wh < 0:
        orders = [SignedOrder(False, -reading.net_wh, 0)]
    orders = conforming(rules, member, orders)
    return Entry(member, OrderSet(slot, member.account, DEFAULT_NONCE, orders), reading.slot if reading else None)


def connected(entries: Sequence[Entry], state: SlotState | None) -> list[Entry]:
    """The entries of those whom no outage has cut off."""
    dark = set(state.cut_off if state else ())
    return [x for x in entries if x.member.account not in dark]


def market_orders(entries: Sequence[Entry]) -> list[Order]:
    return [
        Order(
            f"{x.member.account}.{n}", str(x.member.account), "buy" if buy else "sell", wh, at, x.member.bus, pf / 1e3
        )
        for x in entries
        for n, (buy, wh, at, pf) in enumerate(x.order_set.orders)
    ]


def peer_orders(entry: Entry) -> list[Order]:
    """A member's orders with what its rider says of them. Its cheapest offers are the renewable ones."""
    orders, x = market_orders([entry]), entry.order_set.rider
    if x is None:
        return orders
    neighbours = tuple((str(account), premium) for account, premium in x.neighbours)
    buying = Preferences(x.local_premium, x.renewable_premium, neighbours, _stated(x.buy_limit, NO_LIMIT))
    selling, left_wh = Preferences(limit_micro=_stated(x.sell_limit, -NO_LIMIT)), x.renewable_wh
    for place, order in sorted(enumerate(orders), key=lambda pair: pair[1].price_micro):
        green_wh = 0 if order.side == "buy" else min(left_wh, order.energy_wh)
        left_wh -= green_wh
        orders[place] = replace(order, renewable_wh=green_wh, preferences=buying if order.side == "buy" else selling)
    return orders


def _stated(limit_micro: int, unstated_micro: int) -> int | None:
    return None if limit_micro == unstated_micro else limit_micro


def clear_slot(
    clear: Callable[[str, Sequence[Order], Terms], Clearing],
    store: Store,
    book: RuleBook,
    slot: int,
    entries: Sequence[Entry],
) -> Clearing:
    """Clear by the book's mechanism, with its safety margin. A pool's fills bind nobody, so it has none."""
    rules, terms = book.rules, book.terms(slot)
    if rules.mechanism == P2P:
        orders = [order for entry in entries for order in peer_orders(entry)]
        cap = None if rules.conduct.price_cap is None else to_micro(rules.conduct.price_cap)
        terms = replace(terms, contracts=commitments(store, rules.calendar, slot), deal_cap_micro=cap)
    else:
        orders = market_orders(entries)
    multiple = 0.0 if rules.mechanism == POOL else rules.safety_margin
    bands = error_bands(entries, rules) if multiple and book.network else []
    run, firm_micro = partial(clear, rules.mechanism), to_micro(rules.value_of_lost_load)
    return clear_with_margin(run, orders, terms, bands, multiple, firm_micro)


def error_bands(entries: Sequence[Entry], rules: Rules) -> list[Band]:
    """A band costs nothing to state, so it counts only up to a household's, or up to the member's firm net position.

    That position, its firm bids less its offers at zero or below, is one that the member will be billed for.
    """
    firm_micro, bands = to_micro(rules.value_of_lost_load), []
    household_wh = HOUSEHOLD_BAND_KW * WH_PER_KWH * rules.slot_minutes // 60
    for x in entries:
        if rider := x.order_set.rider:
            most_wh = household_wh
            if max(rider.load_band_wh, rider.pv_band_wh) > most_wh:
                orders = x.order_set.orders
                bid_wh = sum(wh for buy, wh, price, _ in orders if buy and price >= firm_micro)
                most_wh = max(most_wh, abs(bid_wh - sum(wh for buy, wh, price, _ in orders if not buy and price <= 0)))
            bands.append(Band(x.member.bus, min(rider.load_band_wh, most_wh), min(rider.pv_band_wh, most_wh)))
    return bands


def peer_items(store: Store, books: Sequence[RuleBook], slots: range) -> list[Item]:
    """Buyers have paid the fees with their energy. This hands them on to the utility, whose wires were used."""
    if all(book.rules.mechanism != P2P for book in books):
        return []
    fees = sum(x.energy_wh * x.fee_micro for x in store.find(PeerDeal, slot=slots)) // WH_PER_KWH
    utilities = store.find(Party, role=Role.UTILITY) if fees else []
    return [Item(x.account, "fees on local deals", fees, "members") for x in utilities[:1]]


def deliveries(store: Store, slots: range) -> dict[int, list[Delivery]]:
    """The deals of each slot that has any, for tracing where energy came from."""
    by_slot: dict[int, list[Delivery]] = {}
    for x in store.find(PeerDeal, slot=slots):
        by_slot.setdefault(x.slot, []).append(Delivery(x.buyer, x.seller, x.energy_wh, x.renewable * x.energy_wh))
    return by_slot


def deal_records(slot: int, outcome: Clearing | str) -> list[PeerDeal]:
    return [
        PeerDeal(slot, n, int(x.seller), int(x.buyer), x.energy_wh, x.price_micro, x.fee_micro, x.renewable, x.contract)
        for n, x in enumerate(() if isinstance(outcome, str) else outcome.deals, start=1)
    ]


def to_records(
    domain: Domain,
    slot: int,
    salt: bytes,
    entries: Sequence[Entry],
    outcome: Clearing | str,
    cut_off: Collection[int] = (),
) -> tuple[SlotResult, list[MemberResult]]:
    """`outcome` is the clearing of all but the accounts that are `cut_off`, or the reason why there is none."""
    if isinstance(outcome, str):
        header = SlotResult(slot, outcome, 0, 0, [], [], salt)
        trades = iter([Trade(0, 0) for x in entries for _ in x.order_set.orders])
    else:
        parts = [PriceParts(bus, x.losses, x.congestion) for bus, x in outcome.price_parts.items()]
        header = SlotResult(slot, None, outcome.energy_price_micro, outcome.grid_wh, parts, list(outcome.binding), salt)
        trades = map(Trade, outcome.filled_wh, outcome.paid_micro)
    prices = bus_prices(header)
    dark, results = set(cut_off), []
    for x in entries:
        own = islice(repeat(Trade(0, 0)) if x.member.account in dark else trades, len(x.order_set.orders))
        results.append(member_result(domain, header, prices, x, list(own)))
    return replace(header, leaf=slot_leaf(header)), results


def bus_prices(header: SlotResult) -> dict[int | None, int]:
    return {bus: header.energy_price_micro + losses + congestion for bus, losses, congestion in header.prices}


def member_result(
    domain: Domain, header: SlotResult, prices: Mapping[int | None, int], entry: Entry, trades: Sequence[Trade]
) -> MemberResult:
    cleared_wh = energy = 0
    for order, (wh, price) in zip(entry.order_set.orders, trades, strict=True):
        signed_wh = wh if order.is_buy else -wh
        cleared_wh, energy = cleared_wh + signed_wh, energy - worth(signed_wh, price)
    account, order_set = entry.member.account, entry.order_set
    totals = prices.get(entry.member.bus, header.energy_price_micro), cleared_wh, energy
    leaf = result_leaf(header, account, order_set.digest(domain), entry.default_from, trades, *totals)
    return MemberResult(header.slot, account, order_set.nonce, entry.default_from, trades, *totals, leaf)


def slot_leaves(
    store: Store, domain: Domain, header: SlotResult, results: Sequence[MemberResult], deals: Sequence[PeerDeal]
) -> list[bytes]:
    """After the results come the deals, the contracts and notices lodged for the slot, its state and mandates."""
    leaves = [header.leaf, *(x.leaf for x in results), *(deal_leaf(header.salt, x) for x in deals)]
    leaves += [lodging_leaf(domain, header, x) for x in lodged_in(store, header.slot)]
    leaves += [state_leaf(header.salt, x) for x in store.find(SlotState, slot=header.slot)]
    return leaves + mandate_leaves(store, domain, header)


def slot_root(
    store: Store, domain: Domain, header: SlotResult, results: Sequence[MemberResult], deals: Sequence[PeerDeal]
) -> bytes:
    return merkle.root(slot_leaves(store, domain, header, results, deals))

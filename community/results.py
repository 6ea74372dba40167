"""From order sets to a clearing, and from a clearing to records. The operator and the audit share this."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

from community.conduct import conforming
from community.leaves import result_leaf, slot_leaf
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
from community.rulebook import RuleBook
from community.store import Store
from grid.slots import DAY_SECONDS
from grid.units import WH_PER_KWH, to_micro, worth
from ledger import merkle
from ledger.messages import Domain
from market.clearing import Clearing, Terms
from market.items import Item
from market.margin import Band, clear_with_margin
from market.orders import Order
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


def market_orders(entries: Sequence[Entry]) -> list[Order]:
    return [
        Order(
            f"{x.member.account}.{n}", str(x.member.account), "buy" if buy else "sell", wh, at, x.member.bus, pf / 1e3
        )
        for x in entries
        for n, (buy, wh, at, pf) in enumerate(x.order_set.orders)
    ]


def clear_slot(
    clear: Callable[[str, Sequence[Order], Terms], Clearing], book: RuleBook, slot: int, entries: Sequence[Entry]
) -> Clearing:
    """Clear by the book's mechanism, with its safety margin. A pool's fills bind nobody, so it has none."""
    rules = book.rules
    multiple = 0.0 if rules.mechanism == POOL else rules.safety_margin
    bands = error_bands(entries, rules) if multiple and book.network else []
    run, firm_micro = partial(clear, rules.mechanism), to_micro(rules.value_of_lost_load)
    return clear_with_margin(run, market_orders(entries), book.terms(slot), bands, multiple, firm_micro)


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
    return []


def to_records(
    domain: Domain, slot: int, salt: bytes, entries: Sequence[Entry], outcome: Clearing | str
) -> tuple[SlotResult, list[MemberResult]]:
    """`outcome` is the clearing, or the reason why there is none."""
    if isinstance(outcome, str):
        header = SlotResult(slot, outcome, 0, 0, [], [], salt)
        trades = iter([Trade(0, 0) for x in entries for _ in x.order_set.orders])
    else:
        parts = [PriceParts(bus, x.losses, x.congestion) for bus, x in outcome.price_parts.items()]
        header = SlotResult(slot, None, outcome.energy_price_micro, outcome.grid_wh, parts, list(outcome.binding), salt)
        trades = map(Trade, outcome.filled_wh, outcome.paid_micro)
    prices = bus_prices(header)
    results = [member_result(domain, header, prices, x, list(islice(trades, len(x.order_set.orders)))) for x in entries]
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


def slot_root(header: SlotResult, results: Sequence[MemberResult]) -> bytes:
    return merkle.root([header.leaf, *(result.leaf for result in results)])

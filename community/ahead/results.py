"""From a day's orders to its records and leaves. The operator and the audit share this."""

import json
from collections.abc import Mapping, Sequence
from itertools import chain, islice

from community.leaves import own_salt
from community.records import OrderSet, Party, SignedOrder, Trade
from community.records.ahead import DayOrders, DayResult, HourPosition, HourResult, Round
from community.results import Entry, market_orders
from community.rulebook import RuleBook, book_at
from grid.slots import Calendar
from grid.units import worth
from ledger import merkle
from ledger.hashing import keccak, words
from ledger.messages import Domain
from market.ahead.hours import day_of, hour_terms
from market.clearing import Clearing
from market.mechanisms import clear

ROUND, HOUR, POSITIONS = range(11, 14)


def first_whole_day(calendar: Calendar, first_slot: int) -> int:
    """A community that starts within a day has no round for that day."""
    return day_of(calendar, first_slot - 1).stop


def gate_of(books: Sequence[RuleBook], day: int) -> int | None:
    """When the gate of a day's round closes, or None if the rule book that opens the day has no round."""
    rules = book_at(books, day).rules.round_ahead
    return None if rules is None else day - rules.gate_minutes * 60


def hour_entries(parties: Mapping[int, Party], signed: Sequence[DayOrders], number: int, hour: range) -> list[Entry]:
    return [Entry(parties[x.account], OrderSet(hour.start, x.account, x.nonce, x.hours[number])) for x in signed]


def slot_shares(x: DayOrders, hours: Sequence[range]) -> list[OrderSet]:
    """Each hour's orders spread over its slots, which is the form in which the rules of conduct judge them."""
    shares = []
    for hour, orders in zip(hours, x.hours, strict=True):
        if scaled := [SignedOrder(buy, max(wh // len(hour), 1), *rest) for buy, wh, *rest in orders]:
            shares += [OrderSet(slot, x.account, x.nonce, scaled) for slot in hour]
    return shares


def clear_hour(books: Sequence[RuleBook], hour: range, entries: Sequence[Entry]) -> Clearing:
    book = book_at(books, hour.start)
    return clear("nodal", market_orders(entries), hour_terms(book.rules, hour, book.network))


def hour_records(entries: Sequence[Entry], outcome: Clearing | str) -> tuple[HourResult, list[list[Trade]]]:
    """The hour's result and each entry's trades. `outcome` is the clearing, or the reason why there is none."""
    if isinstance(outcome, str):
        return HourResult(outcome, 0, 0, [], []), [[Trade(0, 0) for _ in x.order_set.orders] for x in entries]
    prices = [[bus, x.losses, x.congestion] for bus, x in outcome.price_parts.items()]
    trades = map(Trade, outcome.filled_wh, outcome.paid_micro)
    result = HourResult(None, outcome.energy_price_micro, outcome.grid_wh, prices, list(outcome.binding))
    return result, [list(islice(trades, len(x.order_set.orders))) for x in entries]


def price_at(hour: HourResult, bus: int | None) -> int:
    return hour.energy_price_micro + next((losses + rent for at, losses, rent in hour.prices if at == bus), 0)


def day_result(
    domain: Domain, header: Round, member: Party, signed: DayOrders, trades: Sequence[Sequence[Trade]]
) -> DayResult:
    positions = []
    for hour, orders, got in zip(header.hours, signed.hours, trades, strict=True):
        fills = [(wh if x.is_buy else -wh, price) for x, (wh, price) in zip(orders, got, strict=True)]
        cleared_wh, cost = sum(wh for wh, _ in fills), sum(worth(*fill) for fill in fills)
        positions.append(HourPosition(cleared_wh, price_at(hour, member.bus), -cost))
    traded = keccak(words(*chain.from_iterable(chain.from_iterable(trades))))
    held = keccak(words(*chain.from_iterable(positions)))
    salt = own_salt(header.salt, member.account)
    leaf = keccak(words(POSITIONS, header.day, member.account, salt, signed.digest(domain), traded, held))
    return DayResult(header.day, member.account, signed.nonce, trades, positions, leaf)


def round_root(header: Round, results: Sequence[DayResult]) -> bytes:
    salt = own_salt(header.salt, 0)
    leaves = [keccak(words(ROUND, header.day, salt, len(header.hours)))]
    for number, x in enumerate(header.hours):
        figures = x.fallback is not None, x.energy_price_micro, x.grid_wh, keccak(words(*chain.from_iterable(x.prices)))
        remarks = keccak(json.dumps([x.fallback, *x.binding]).encode())
        leaves.append(keccak(words(HOUR, header.day, number, salt, *figures, remarks)))
    return merkle.root([*leaves, *(x.leaf for x in results)])

"""Which statement is in force, and what a disputed one should have been. The operator and the audit share this."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace

from community.book import cleared_entry
from community.period_leaves import statement_leaves
from community.readings import billed_readings
from community.records import Line, MemberResult, Party, Period, PeriodStatement, SlotResult
from community.records.disputes import Dispute, RestatedLine, Restatement
from community.rulebook import RuleBook, book_at
from community.store import Store
from grid.units import worth
from ledger.messages import Domain
from market.pool.rules import POOL


def is_pooled(books: Sequence[RuleBook], start: int, end: int) -> bool:
    """Whether any slot of a period is under the pool."""
    later = (x for x in books if start < x.text.from_time < end)
    return any(x.rules.mechanism == POOL for x in (book_at(books, start), *later))


def worth_of_fills(fills: Iterable[tuple[bool, int, int, int]]) -> tuple[int, int]:
    """At their prices, and held to their limits. Each fill is (is_buy, limit, filled_wh, price)."""
    at_prices = held = 0
    for is_buy, limit, filled_wh, price in fills:
        sold_wh, within = (-filled_wh, min(price, limit)) if is_buy else (filled_wh, max(price, limit))
        at_prices, held = at_prices + worth(sold_wh, price), held + worth(sold_wh, within)
    return at_prices, held


def restate(
    store: Store,
    books: Sequence[RuleBook],
    member: Party,
    dispute: int,
    statement: PeriodStatement,
    lines: Iterable[Line],
) -> tuple[Restatement, list[RestatedLine]]:
    """From the member's statement and the day's lines, both worked out again.

    A slot's result cannot be changed. Where it is wrong, the line becomes the worth of its fills within their limits.
    """
    restated = [
        RestatedLine(**asdict(replace(x, energy=_energy_due(store, books, member, x))), dispute=dispute)
        for x in lines
        if x.account == member.account
    ]
    return replace(Restatement(**vars(statement), dispute=dispute), energy=sum(x.energy for x in restated)), restated


def _energy_due(store: Store, books: Sequence[RuleBook], member: Party, line: Line) -> int:
    rules, header = book_at(books, line.slot).rules, store.last(SlotResult, slot=line.slot)
    result = store.last(MemberResult, slot=line.slot, account=member.account)
    if rules.mechanism == POOL or result is None or header is None or header.fallback is not None:
        return line.energy
    pairs = zip(cleared_entry(store, rules, member, result).order_set.orders, result.trades, strict=True)
    return worth_of_fills((order.is_buy, order.price_micro, *trade) for order, trade in pairs)[1]


def lines_of(store: Store, x: PeriodStatement, slots: range) -> Sequence[Line]:
    if isinstance(x, Restatement):
        return store.find(RestatedLine, dispute=x.dispute)
    return store.find(Line, slot=slots, account=x.account)


def restated_leaf(store: Store, domain: Domain, x: Restatement) -> bytes:
    (period,) = store.find(Period, start=x.period)
    slots = range(period.start, period.end)
    readings = billed_readings(store, slots, account=x.account)
    return statement_leaves(domain, period.salt, [x], lines_of(store, x, slots), readings, itemised=True)[0]


def versions_of(store: Store, original: PeriodStatement, disputes: Iterable[Dispute]) -> list[PeriodStatement]:
    """The statement and each of its corrections that has reached the chain. The last is in force."""
    own = (x for x in disputes if (x.period, x.account) == (original.period, original.account))
    answered = tuple(x.id for x in own if x.stage != "frozen")
    return [original, *store.find(Restatement, dispute=answered)] if answered else [original]

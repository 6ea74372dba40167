"""A period's lines and statements, from the stored results and readings. The operator and the audit share this."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from community.itemising import Day, SettledSlot, itemise
from community.records import (
    CalledEvent,
    EventAward,
    Line,
    MemberResult,
    OrderSet,
    Party,
    PeriodStatement,
    Reading,
    SlotResult,
)
from community.records.metering import Correction
from community.results import default_sources, deliveries
from community.rulebook import RuleBook, book_at
from community.states import book_under, states_of
from community.store import Store
from grid.errors import InputError
from grid.feeder import GRID_NODE
from grid.units import to_micro
from ledger.registry import OPERATOR_ID, Role
from market.clearing import Terms
from market.items import Item
from market.origin import trace_origins
from market.p2p.deviations import at_tariff
from market.pool.rules import POOL
from market.pool.settlement import settle_pool
from market.rules import Rules
from market.settlement import (
    Position,
    SlotAccount,
    Statement,
    draw_up_statements,
    settle_at_bus_prices,
    settle_at_retail,
    settle_on_island,
    settle_slot,
    with_items,
)

CORRECTION_KIND = "correction"


def utility_of(parties: Iterable[Party]) -> int | None:
    return next((party.account for party in parties if party.role == Role.UTILITY), None)


def grid_former_of(book: RuleBook, parties: Iterable[Party]) -> int | None:
    """The member who balances an island: the first enrolled at the feeder's reference bus, or on the only bus."""
    network = book.network
    at_reference = {bus.id for bus in network.feeder.buses if bus.node == GRID_NODE} if network else None
    members = (x.account for x in parties if x.role == Role.MEMBER and (at_reference is None or x.bus in at_reference))
    return min(members, default=None) if book.rules.islanded and not book.rules.agreement else None


def is_itemised(books: Sequence[RuleBook], period: int) -> bool:
    """A day under a rule book of format 1 keeps that format's arithmetic and leaf."""
    return book_at(books, period).format > 1


def draw_up(
    store: Store, books: Sequence[RuleBook], parties: Collection[Party], slots: range, readings: Collection[Reading]
) -> tuple[list[Line], list[PeriodStatement]]:
    """A day's own statements from its `billed_readings`, with the stored corrections that it carries."""
    lines, statements = work_out(store, books, parties, slots, readings, slots.start)
    calendar = books[0].rules.calendar
    carried = [
        Item(x.account, f"correction of {calendar.local(x.day).date()}", x.amount, "members")
        for x in store.find(Correction, period=slots.start)
        if x.amount
    ]
    # They come last, since their own days have already had their refund, guarantee and plants worked out again.
    statements = with_items(statements, CORRECTION_KIND, carried, OPERATOR_ID, None)
    return lines, [PeriodStatement(**vars(x), period=slots.start) for x in statements]


def work_out(
    store: Store,
    books: Sequence[RuleBook],
    parties: Collection[Party],
    slots: range,
    readings: Collection[Reading],
    as_of: int,
) -> tuple[list[Line], list[Statement]]:
    """Each slot is settled under the book in force. An event's incentives belong to the period in which it ends.

    The month's earlier peaks are those known to the statements of the day `as_of`.
    """
    islanded, itemised = books[0].rules.islanded, is_itemised(books, slots.start)
    utility = None if islanded else utility_of(parties)
    if utility is None and not islanded:
        raise InputError("the community has no utility to settle with. Enrol one.")
    results = store.find(MemberResult, slot=slots)
    meters, names = _meters(results, readings, utility), {x.account: x.name for x in parties}
    renewable, deals = (_signed_renewable(store, slots, results), deliveries(store, slots)) if itemised else ({}, {})
    states = states_of(store, slots)
    accounts, lines, settled = [], list[Line](), {}
    for header in store.find(SlotResult, slot=slots):
        slot, usual, present = header.slot, book_at(books, header.slot), meters[header.slot]
        book = book_under(usual, state := states.get(slot))
        rules, terms = book.rules, book.rules.retail_terms(slot)
        if header.fallback is not None:
            forecast = _with_forecasts(store, rules, slot, present.booked, state.cut_off if state else ())
            account = settle_at_retail(forecast + present.suspended, terms)
        elif rules.islanded:
            account = _settle_island(rules, terms, present, grid_former_of(book, parties))
        else:
            account = _settle_connected(rules, header, present, names)
        if state and state.islanded:  # The utility is paid only for what its own meter shows.
            account = SlotAccount(account.charges, usual.rules.retail_terms(slot).grid_bill_micro(present.grid_wh or 0))
        accounts.append(account)
        lines += [
            Line(x.account, x.metered_wh, x.estimated, x.energy, x.deviation, x.fee, slot) for x in account.charges
        ]
        if itemised:
            charges = {x.account: x for x in account.charges}
            traded = {x.account: x for x in present.booked if header.fallback is None}
            metered_wh = {x.account: x.metered_wh for x in account.charges}
            origins = trace_origins(metered_wh, renewable.get(slot, {}), deals.get(slot, ()), rules.islanded)
            settled[slot] = SettledSlot(terms, charges, traded, origins)
    incentives: Counter[int] = Counter()
    for event in store.find(CalledEvent, end=range(slots.start + 1, slots.stop + 1)):
        incentives.update({x.account: x.paid for x in store.find(EventAward, event=event.id)})
    statements = draw_up_statements(accounts, incentives, OPERATOR_ID, utility)
    if itemised:
        statements = itemise(Day(store, books, parties, utility, slots, settled, as_of), statements, readings)
    return lines, statements


@dataclass
class _Meters:
    """One slot. A metered member outside the book is suspended, and pays retail."""

    booked: list[Position] = field(default_factory=list)
    suspended: list[Position] = field(default_factory=list)
    grid_wh: int | None = None


def _meters(results: Iterable[MemberResult], readings: Iterable[Reading], utility: int | None) -> dict[int, _Meters]:
    meters, unclaimed = defaultdict[int, _Meters](_Meters), {(x.slot, x.account): x for x in readings}
    for x in results:
        reading = unclaimed.pop((x.slot, x.account), None)
        net_wh, estimated = (reading.net_wh, reading.estimated) if reading else (None, False)
        meters[x.slot].booked.append(Position(x.account, x.cleared_wh, x.energy, x.bus_price_micro, net_wh, estimated))
    for (slot, account), reading in unclaimed.items():
        if account == utility:
            meters[slot].grid_wh = reading.net_wh
        else:
            meters[slot].suspended.append(Position(account, 0, 0, 0, reading.net_wh, reading.estimated))
    return meters


def _signed_renewable(store: Store, slots: range, results: Iterable[MemberResult]) -> dict[int, dict[int, int]]:
    """By slot and seller, from the order sets that were cleared."""
    cleared, renewable_wh = {(x.slot, x.account, x.nonce) for x in results}, defaultdict[int, dict[int, int]](dict)
    for x in store.find(OrderSet, slot=slots):
        if x.rider and (x.slot, x.account, x.nonce) in cleared:
            renewable_wh[x.slot][x.account] = x.rider.renewable_wh
    return renewable_wh


def _settle_island(rules: Rules, terms: Terms, meters: _Meters, former: int | None) -> SlotAccount:
    unbooked, fee_micro = settle_at_retail(meters.suspended, terms).charges, to_micro(rules.fee_per_kwh)
    if rules.agreement:
        charges = settle_at_bus_prices(meters.booked, fee_micro)
    else:
        charges = settle_on_island(meters.booked, former, sum(x.metered_wh for x in unbooked), terms, fee_micro)
    return SlotAccount([*charges, *unbooked], 0)


def _settle_connected(rules: Rules, header: SlotResult, meters: _Meters, names: Mapping[int, str]) -> SlotAccount:
    terms, fee_micro = rules.terms(header.slot), to_micro(rules.fee_per_kwh)
    if rules.mechanism == POOL:
        market = settle_pool(meters.booked, meters.grid_wh, terms, fee_micro, names)
    else:
        positions = at_tariff(meters.booked, terms) if rules.mechanism == "p2p" else meters.booked
        market = settle_slot(positions, header.grid_wh, meters.grid_wh, terms, fee_micro)
    retail = settle_at_retail(meters.suspended, terms)
    # The grid connection's meter has already counted what suspended members drew.
    bill = market.utility + (retail.utility if meters.grid_wh is None else 0)
    return SlotAccount([*market.charges, *retail.charges], bill)


def _with_forecasts(
    store: Store, rules: Rules, slot: int, positions: Sequence[Position], dark: Collection[int]
) -> list[Position]:
    """A slot without a market has no cleared position to stand in for a missing reading, so an earlier reading does.

    For those who were `dark`, without supply, nothing does.
    """
    unread, forecasts = {x.account for x in positions if x.metered_wh is None} - set(dark), dict[int, int]()
    for source in reversed(default_sources(slot, rules)) if unread else ():
        forecasts |= {x.account: x.net_wh for x in store.find(Reading, slot=source) if x.account in unread}
    return [replace(x, cleared_wh=forecasts[x.account]) if x.account in forecasts else x for x in positions]

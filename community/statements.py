"""A period's lines and statements, from the stored results and readings. The operator and the audit share this."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import asdict, replace

from community.records import CalledEvent, EventAward, Line, MemberResult, Party, PeriodStatement, Reading, SlotResult
from community.results import default_sources
from community.rulebook import RuleBook
from community.store import Store
from grid.errors import InputError
from grid.feeder import GRID_NODE
from grid.units import to_micro
from ledger.registry import OPERATOR_ID, Role
from market.rules import Rules
from market.settlement import (
    Position,
    SlotAccount,
    draw_up_statements,
    settle_at_bus_prices,
    settle_at_retail,
    settle_on_island,
    settle_slot,
)


def utility_of(parties: Iterable[Party]) -> int | None:
    return next((party.account for party in parties if party.role == Role.UTILITY), None)


def grid_former_of(book: RuleBook, parties: Iterable[Party]) -> int | None:
    """The member who balances an island: the first enrolled at the feeder's reference bus, or on the only bus."""
    network = book.network
    at_reference = {bus.id for bus in network.feeder.buses if bus.node == GRID_NODE} if network else None
    members = (x.account for x in parties if x.role == Role.MEMBER and (at_reference is None or x.bus in at_reference))
    return min(members, default=None) if book.rules.islanded and not book.rules.agreement else None


def draw_up(
    store: Store, book: RuleBook, parties: Collection[Party], slots: range, readings: Collection[Reading]
) -> tuple[list[Line], list[PeriodStatement]]:
    """An event's incentives belong to the period in which it ends. A metered member outside the book pays retail."""
    rules, former = book.rules, grid_former_of(book, parties)
    utility = None if rules.islanded else utility_of(parties)
    if utility is None and not rules.islanded:
        raise InputError("the community has no utility to settle with. Enrol one.")
    metered = {(x.slot, x.account): x.net_wh for x in readings}
    estimates = {(x.slot, x.account) for x in readings if x.estimated}
    positions: dict[int, list[Position]] = defaultdict(list)
    for x in store.find(MemberResult, slot=slots):
        net_wh, estimated = metered.get((x.slot, x.account)), (x.slot, x.account) in estimates
        positions[x.slot].append(Position(x.account, x.cleared_wh, x.energy, x.bus_price_micro, net_wh, estimated))
    booked = {(slot, x.account) for slot, present in positions.items() for x in present}
    suspended: dict[int, list[Position]] = defaultdict(list)
    for (slot, member), wh in metered.items():
        if member != utility and (slot, member) not in booked:
            suspended[slot].append(Position(member, 0, 0, 0, wh, (slot, member) in estimates))
    accounts, lines, fee_micro = [], list[Line](), to_micro(rules.fee_per_kwh)
    for header in store.find(SlotResult, slot=slots):
        slot, terms = header.slot, rules.retail_terms(header.slot)
        if header.fallback is not None:
            forecast = [_with_forecast(store, rules, slot, x) for x in positions[slot]]
            account = settle_at_retail(forecast + suspended[slot], terms)
        elif utility is None:
            unbooked = settle_at_retail(suspended[slot], terms).charges
            if rules.agreement:
                charges = settle_at_bus_prices(positions[slot], fee_micro)
            else:
                unbooked_wh = sum(x.metered_wh for x in unbooked)
                charges = settle_on_island(positions[slot], former, unbooked_wh, terms, fee_micro)
            account = SlotAccount([*charges, *unbooked], 0)
        else:
            grid_wh = metered.get((slot, utility))
            market = settle_slot(positions[slot], header.grid_wh, grid_wh, terms, fee_micro)
            retail = settle_at_retail(suspended[slot], terms)
            # The grid connection's meter has already counted what suspended members drew.
            bill = market.utility + (retail.utility if grid_wh is None else 0)
            account = SlotAccount([*market.charges, *retail.charges], bill)
        accounts.append(account)
        lines += [
            Line(x.account, x.metered_wh, x.estimated, x.energy, x.deviation, x.fee, slot) for x in account.charges
        ]
    incentives: Counter[int] = Counter()
    for event in store.find(CalledEvent, end=range(slots.start + 1, slots.stop + 1)):
        incentives.update({x.account: x.paid for x in store.find(EventAward, event=event.id)})
    statements = draw_up_statements(accounts, incentives, OPERATOR_ID, utility)
    return lines, [PeriodStatement(**asdict(x), period=slots.start) for x in statements]


def _with_forecast(store: Store, rules: Rules, slot: int, position: Position) -> Position:
    """A slot without a market has no cleared position to stand in for a missing reading, so an earlier reading does."""
    if position.metered_wh is None:
        for source in default_sources(slot, rules):
            if reading := store.last(Reading, slot=source, account=position.account):
                return replace(position, cleared_wh=reading.net_wh)
    return position

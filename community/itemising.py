"""What a day's statements hold beyond the slots' amounts: origin, charges, items, the refund and the guarantee."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from community.ahead.items import ahead_items
from community.events import response_items
from community.records import Party, PeriodStatement, Reading
from community.records.metering import Correction, LateReading
from community.results import peer_items
from community.rulebook import RuleBook, book_at
from community.store import Store
from grid.units import MICRO, WH_PER_KWH
from ledger.registry import OPERATOR_ID
from market.charging import CHARGE_KINDS, DayCharges, Peak, in_millionths, peaks_of
from market.clearing import Terms
from market.guarantee import GUARANTEE, Standing, guarantee_items, own_risk
from market.items import Entry, Item
from market.origin import Origin
from market.pool.plants import plant_items
from market.pool.rules import POOL
from market.rules import Rules
from market.settlement import Charge, Position, Statement, with_items, with_refund

DAY_AHEAD, PEERS, RESPONSE, PLANT = "day_ahead", "p2p", "demand_response", "plant"


@dataclass(frozen=True)
class SettledSlot:
    """The mappings are by account. `traded` has those who were in the book of a slot that cleared."""

    retail: Terms
    charges: Mapping[int, Charge]
    traded: Mapping[int, Position]
    origins: Mapping[int, Origin]


@dataclass(frozen=True)
class Day:
    """`settled` is by slot. Whatever goes by the day follows the rules in force as it starts."""

    store: Store
    books: Sequence[RuleBook]
    parties: Collection[Party]
    utility: int | None
    slots: range
    settled: Mapping[int, SettledSlot]
    as_of: int

    @property
    def rules(self) -> Rules:
        return book_at(self.books, self.slots.start).rules

    @cached_property
    def peaks(self) -> dict[int, dict[str, Peak]]:
        return month_peaks(self.store, self.books, self.slots.start, self.as_of)


def itemise(day: Day, statements: Sequence[Statement], readings: Collection[Reading]) -> list[Statement]:
    rules, store, books, slots = day.rules, day.store, day.books, day.slots
    # A member who could send readings late would choose those that prove a response, so none of them counts.
    timely = [x for x in readings if not isinstance(x, LateReading)]
    sources = {
        DAY_AHEAD: ahead_items(store, books, day.parties, slots),
        PEERS: peer_items(store, books, slots),
        RESPONSE: response_items(store, books, day.parties, slots, timely),
        **_charge_items(day, local_rate=True),
    }
    bearers = OPERATOR_ID, day.utility
    statements = _with_origins(day, statements)
    for kind, items in sources.items():
        statements = with_items(statements, kind, items, *bearers)
    statements = with_refund(statements, rules.refund, *bearers)
    if rules.guarantee:
        standings = _standings(day, [x for x in statements if x.account not in bearers])
        statements = with_items(statements, GUARANTEE, guarantee_items(standings), *bearers)
    totals = {x.account: x.total for x in statements if x.account not in bearers}
    names = {x.account: x.name for x in day.parties}
    return with_items(statements, PLANT, plant_items(rules, names, totals), *bearers)


def _with_origins(day: Day, statements: Sequence[Statement]) -> list[Statement]:
    local_wh, renewable_wh, co2 = Counter[int](), Counter[int](), Counter[int]()
    intensities = (in_millionths(x) for x in day.rules.co2_g_per_kwh(day.slots))
    for slot, of_grid, of_local in zip(day.slots, *intensities, strict=True):
        if settled := day.settled.get(slot):
            for account, (wh, green_wh) in settled.origins.items():
                local_wh[account] += wh
                renewable_wh[account] += green_wh
                co2[account] += (settled.charges[account].metered_wh - wh) * of_grid + (wh - green_wh) * of_local
    unit = MICRO * WH_PER_KWH
    return [
        replace(
            x,
            local_wh=local_wh[x.account],
            renewable_wh=renewable_wh[x.account],
            co2_g=(co2[x.account] + unit // 2) // unit,
        )
        for x in statements
    ]


def _charge_items(day: Day, local_rate: bool) -> dict[str, list[Item]]:
    """By kind. Everyone with a line on the day is charged, but only those who traded have the local rate."""
    rules = day.rules
    if not rules.charges:
        return {}
    today = rules.calendar.local(day.slots.start).date()
    slots = rules.calendar.day(today)  # A community's first period may be only the end of it.
    import_wh: dict[int, list[int]] = defaultdict(lambda: [0] * len(slots))
    local_wh: dict[int, list[int]] = defaultdict(lambda: [0] * len(slots))
    prices = [0] * len(slots)
    for slot, settled in day.settled.items():
        step = slots.index(slot)
        prices[step] = settled.retail.import_micro or 0
        for account, charge in settled.charges.items():
            import_wh[account][step] = max(charge.metered_wh, 0)
            if local_rate and account in settled.traded and account in settled.origins:
                local_wh[account][step] = settled.origins[account].local_wh
    charges, peaks = DayCharges(rules, today, prices), day.peaks
    payees = {x.name: x.to for x in rules.charges}
    items: dict[str, list[Item]] = {kind: [] for kind in CHARGE_KINDS}
    for account in sorted(import_wh):
        for x in charges.entries(import_wh[account], local_wh[account], peaks.get(account, {})):
            items[x.kind].append(Item(account, x.name, x.amount, payees[x.name], x.basis))
    return items


def month_peaks(
    store: Store, books: Sequence[RuleBook], day: int, as_of: int, **whose: object
) -> dict[int, dict[str, Peak]]:
    """From the month's statements before `day`, as corrected up to the day `as_of`. Each is audited in its turn."""
    rules, earlier = book_at(books, day).rules, defaultdict[int, list[Entry]](list)
    if any(x.per_kw_month is not None for x in rules.charges):
        days = range(rules.calendar.at(rules.calendar.local(day).date().replace(day=1)), day)
        items = {(x.period, x.account): x.items for x in store.find(PeriodStatement, period=days, **whose)}
        corrections = store.find(Correction, period=range(days.start, as_of + 1), day=days, **whose)
        items |= {(x.day, x.account): x.items for x in corrections}
        for (_, account), entries in sorted(items.items()):
            earlier[account] += entries
    return {account: peaks_of(entries) for account, entries in earlier.items()}


def _standings(day: Day, members: Sequence[Statement]) -> list[Standing]:
    """Demand response pays and penalises alike with or without a market, so it is on neither side."""
    alone, trades = Counter[int](), defaultdict[int, list[tuple[Position, Charge]]](list)
    for items in _charge_items(day, local_rate=False).values():
        for item in items:
            alone[item.account] += item.amount
    ordered = day.rules.mechanism != POOL
    for settled in day.settled.values():
        for account, charge in settled.charges.items():
            alone[account] -= settled.retail.grid_bill_micro(charge.metered_wh)
            if ordered and account in settled.traded:
                trades[account].append((settled.traded[account], charge))
    standings = []
    for x in members:
        response, ahead = (sum(e.amount for e in x.items if e.kind == kind) for kind in (RESPONSE, DAY_AHEAD))
        gain = x.total - x.incentives - response - alone[x.account]
        standings.append(Standing(x.account, gain, own_risk(trades[x.account], ahead)))
    return standings

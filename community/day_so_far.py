"""An account's day: from its statement once that is drawn up, and until then estimated from its own records alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from community.ahead.items import ahead_items
from community.bills import Status, in_force
from community.community import Community
from community.readings import all_readings, standing
from community.records import CalledEvent, EventAward, Line, MemberResult, Party, PeriodStatement, Reading, SlotResult
from community.restating import lines_of
from community.savings import tariff_alone
from community.states import book_under, states_of
from grid.units import to_micro, worth
from ledger.registry import Role
from market.p2p.rules import P2P
from market.pool.rules import POOL
from market.rules import Rules


@dataclass(frozen=True)
class DaySoFar:
    """Money is in millionths, and positive if received. The mappings are by slot.

    Without a `status` there is no statement yet, and the totals are estimates over the slots that have a reading.
    """

    readings: Mapping[int, Reading]
    lines: Mapping[int, Line]
    prices_micro: Mapping[int, int]
    status: Status | None = None
    total: int | None = None
    tariff_total: int | None = None


def day_so_far(community: Community, party: Party, slots: range) -> DaySoFar:
    """`slots` is a day's period."""
    store, books, own = community.store, community.books, {"slot": tuple(slots), "account": party.account}
    readings = {x.slot: x for x in standing(all_readings(store, **own)).values()}
    # A fallback has no price and no exchange. Asking only for such slots spares reading every bus's price of the rest.
    fallbacks = {x.slot for x in store.find(SlotResult, slot=slots, energy_price_micro=0, grid_wh=0) if x.fallback}
    results = {x.slot: x for x in store.find(MemberResult, **own) if x.slot not in fallbacks}
    prices, member = {slot: x.bus_price_micro for slot, x in results.items()}, party.role == Role.MEMBER
    status, lines = None, list[Line]()
    if statement := store.last(PeriodStatement, period=slots.start, account=party.account):
        statement, status = in_force(store, statement)
        lines = list(lines_of(store, statement, slots))
        total = statement.total
    elif member and readings:
        states = states_of(store, slots)
        for slot, reading in readings.items():
            rules = book_under(community.book_at(slot), states.get(slot)).rules
            lines.append(_estimated_line(rules, reading, results.get(slot)))
        statement = PeriodStatement(party.account, period=slots.start, incentives=_incentives(community, party, slots))
        total = _estimated_total(community, statement, lines, slots)
    else:
        return DaySoFar(readings, {}, prices)
    alone = tariff_alone(store, books, statement, lines) if member else None
    return DaySoFar(readings, {x.slot: x for x in lines}, prices, status, total, alone)


def _estimated_line(rules: Rules, reading: Reading, result: MemberResult | None) -> Line:
    """Without a `result` the slot had no market, or the member was suspended, and so it pays retail."""
    wh, retail = reading.net_wh, rules.retail_terms(reading.slot)
    if result is None:
        return Line(reading.account, wh, reading.estimated, -retail.grid_bill_micro(wh), 0, 0, reading.slot)
    off_wh = wh - result.cleared_wh
    if rules.mechanism == P2P:
        deviation = -retail.grid_bill_micro(off_wh)
    elif rules.mechanism == POOL:
        # A pool bills the meter. Its clearing foretells the price only of the side on which the member was cleared.
        foretold = wh * result.cleared_wh > 0
        deviation = (
            result.energy * wh // result.cleared_wh if foretold else -retail.grid_bill_micro(wh)
        ) - result.energy
    else:
        # It is dearer if the neighbours' deviations add up and turn the flow at the grid connection.
        deviation = -worth(off_wh, result.bus_price_micro)
    fee = -worth(abs(wh), to_micro(rules.fee_per_kwh))
    return Line(reading.account, wh, reading.estimated, result.energy, deviation, fee, reading.slot)


def _incentives(community: Community, party: Party, slots: range) -> int:
    events = community.store.find(CalledEvent, end=range(slots.start + 1, slots.stop + 1))
    return sum(
        x.paid for event in events for x in community.store.find(EventAward, event=event.id, account=party.account)
    )


def _estimated_total(community: Community, x: PeriodStatement, lines: Sequence[Line], slots: range) -> int:
    """The tariff's charges fall on both sides alike, so this is the tariff's total with the energy priced anew."""
    store, books = community.store, community.books
    retail = sum(community.book_at(y.slot).rules.retail_terms(y.slot).grid_bill_micro(y.metered_wh) for y in lines)
    read = slots[: slots.index(max(y.slot for y in lines)) + 1]
    ahead = ahead_items(store, books, [community.parties[x.account]], read, account=x.account)
    market = sum(y.energy + y.deviation + y.fee for y in lines) + sum(item.amount for item in ahead)
    return tariff_alone(store, books, x, lines) + retail + market

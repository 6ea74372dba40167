"""Closing a day-ahead round: clear each hour, store the result and commit it."""

import logging
import secrets
from collections.abc import Sequence

from community.ahead.results import (
    clear_hour,
    day_result,
    first_whole_day,
    gate_of,
    hour_entries,
    hour_records,
    round_root,
)
from community.community import Community
from community.delegation import end_lapsed
from community.records.ahead import DayOrders, DayResult, HourPosition, Round
from community.results import Entry
from community.store import Store
from community.trading import resume_slot
from grid.errors import CommonwattError
from ledger.ahead import round_key
from market.ahead.hours import day_of, hours_of
from market.clearing import Clearing

TOO_LATE = "the market was not running: the day's first slot had ended before the round could be cleared."

logger = logging.getLogger(__name__)


def close_rounds(community: Community, until: int | None = None) -> None:
    """Close, in order, every round whose gate has come, but none for a day that starts at `until` or later."""
    if not any(book.rules.round_ahead for book in community.books):
        return
    store, calendar, now = community.store, community.calendar, community.clock()
    for header in store.find(Round, committed=False):
        _commit(community, header)
    closed = store.distinct(Round, "day")
    day = day_of(calendar, closed[-1]).stop if closed else first_whole_day(calendar, community.first_slot)
    tomorrow = day_of(calendar, now).stop
    while day <= tomorrow and (until is None or day < until):
        if (gate := gate_of(community.books, day)) is not None and gate <= now:
            resume_slot(community)  # It looks for an interrupted slot's root in the latest block.
            _commit(community, _clear_and_store(community, day))
        day = day_of(calendar, day).stop


def resume_rounds(community: Community) -> None:
    """Commit a round that was interrupted, and those whose blocks a power cut took from the end of the chain."""
    lost = []
    for day in reversed(community.store.distinct(Round, "day")):
        if community.ledger.market.root(round_key(day)) is not None:
            break
        lost += community.store.find(Round, day=day)
    for header in reversed(lost):
        _commit(community, header)
    for header in community.store.find(Round, committed=False):
        _commit(community, header)


def cleared_positions(store: Store, day: int) -> dict[int, Sequence[HourPosition]]:
    """Each hour's position and price, by account. An hour that was not cleared has zeros: see `Round.hours`."""
    return {x.account: x.positions for x in store.find(DayResult, day=day)}


def _clear_and_store(community: Community, day: int) -> Round:
    store, late = community.store, community.clock() >= day + community.calendar.slot_seconds
    with store.transaction():
        end_lapsed(community)
        latest = {x.account: x for x in store.find(DayOrders, day=day)}
        signed = [latest[x.account] for x in community.members(day) if x.account in latest]
        cleared = []
        for number, hour in enumerate(hours_of(community.calendar, day)):
            entries = hour_entries(community.parties, signed, number, hour)
            cleared.append(hour_records(entries, TOO_LATE if late else _clear(community, hour, entries)))
        header = Round(day, [hour for hour, _ in cleared], secrets.token_bytes(32))
        domain, parties = community.ledger.domain, community.parties
        by_member = zip(signed, *(trades for _, trades in cleared), strict=True)
        store.add([header])
        store.add([day_result(domain, header, parties[x.account], x, trades) for x, *trades in by_member])
    return header


def _clear(community: Community, hour: range, entries: Sequence[Entry]) -> Clearing | str:
    try:
        return clear_hour(community.books, hour, entries)
    except CommonwattError as error:
        return str(error)
    except Exception as error:  # A fault in a solver costs one hour's positions, and is recorded.
        logger.exception("Clearing the hour %s a day ahead failed.", community.calendar.iso(hour.start))
        return f"clearing failed with {type(error).__name__}: {error}"


def _commit(community: Community, header: Round) -> None:
    market, key = community.ledger.market, round_key(header.day)
    if market.root(key) is None:
        market.commit(key, round_root(header, community.store.find(DayResult, day=header.day)))
    community.store.update(header, committed=True)

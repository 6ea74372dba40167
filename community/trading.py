"""Closing a slot: gather its book, clear it, store the result and commit it."""

import logging
import secrets
from collections.abc import Sequence

from community.book import book_of
from community.community import Community
from community.records import MemberResult, SlotResult
from community.records.trading import PeerDeal
from community.results import Entry, clear_slot, deal_records, slot_root, to_records
from grid.errors import CommonwattError
from market.clearing import Clearing
from market.mechanisms import clear

TOO_LATE = "the market was not running: the slot had ended before it could be cleared."

logger = logging.getLogger(__name__)


def close_slots(community: Community, until: int) -> None:
    """Close, in order, every open slot that starts before `until`."""
    last = resume_slot(community)
    first = last.slot + community.calendar.slot_seconds if last else community.first_slot
    for slot in community.calendar.slots(first, until):
        with community.store.transaction():
            entries = book_of(community, slot)
            outcome = _clear(community, slot, entries)
            header, results = to_records(community.ledger.domain, slot, secrets.token_bytes(32), entries, outcome)
            community.store.add([header])
            community.store.add(results)
            community.store.add(deals := deal_records(slot, outcome))
            root = slot_root(community.store, community.ledger.domain, header, results, deals)
        block = community.ledger.market.commit(slot, root)
        community.store.update(header, block=block)


def resume_slot(community: Community) -> SlotResult | None:
    """The latest slot, committed if that was interrupted. Had its root got through, it is in the latest block."""
    header = community.store.last(SlotResult)
    if header and header.block is None:
        _commit_stored(community, header)
    return header


def recommit_lost_slots(community: Community) -> None:
    """Commit again the slots whose blocks a power cut took from the end of the chain."""
    lost, header = [], community.store.last(SlotResult)
    while header and community.ledger.market.root(header.slot) is None:
        lost.append(header)
        header = community.store.last(SlotResult, slot=header.slot - community.calendar.slot_seconds)
    for header in reversed(lost):
        _commit_stored(community, header)


def _commit_stored(community: Community, header: SlotResult) -> None:
    store, ledger = community.store, community.ledger
    if ledger.market.root(header.slot) is None:
        results, deals = store.find(MemberResult, slot=header.slot), store.find(PeerDeal, slot=header.slot)
        ledger.market.commit(header.slot, slot_root(store, ledger.domain, header, results, deals))
    store.update(header, block=ledger.blocks)


def _clear(community: Community, slot: int, entries: Sequence[Entry]) -> Clearing | str:
    if community.clock() >= slot + community.calendar.slot_seconds:
        return TOO_LATE
    try:
        return clear_slot(clear, community.store, community.book_at(slot), slot, entries)
    except CommonwattError as error:
        return str(error)
    except Exception as error:  # The market never stops: a fault in a solver costs one slot, and is recorded.
        logger.exception("Clearing the slot %s failed.", community.calendar.iso(slot))
        return f"clearing failed with {type(error).__name__}: {error}"

"""Closing a slot: gather its book, clear it, store the result and commit it."""

import logging
import secrets
from collections.abc import Sequence
from dataclasses import dataclass

from community.book import close_book
from community.community import Community
from community.records import MemberResult, SlotResult
from community.records.operations import SlotState
from community.records.trading import PeerDeal
from community.results import Entry, clear_slot, connected, deal_records, slot_root, to_records
from community.states import book_under, conditions_in, state_under
from grid.errors import CommonwattError
from market.clearing import Clearing
from market.mechanisms import clear

TOO_LATE = "the market was not running: the slot had ended before it could be cleared."
HALTED = "the operator halted the market: "

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Attempt:
    """A slot's book under its conditions. `outcome` is the clearing of those with supply, or why there is none."""

    entries: Sequence[Entry]
    state: SlotState
    outcome: Clearing | str


def close_slots(community: Community, until: int) -> None:
    """Close, in order, every open slot that starts before `until`."""
    last = resume_slot(community)
    first = last.slot + community.calendar.slot_seconds if last else community.first_slot
    for slot in community.calendar.slots(first, until):
        close_slot(community, slot)


def close_slot(community: Community, slot: int, early: bool = False) -> None:
    """Every slot before it must be committed."""
    store, domain = community.store, community.ledger.domain
    with store.transaction():
        x = attempt(community, slot, close_book(community, slot), early)
        header, results = to_records(domain, slot, secrets.token_bytes(32), x.entries, x.outcome, x.state.cut_off)
        store.add([header])
        store.add(results)
        store.add(deals := deal_records(slot, x.outcome))
        store.add([] if x.state.ordinary else [x.state])
        root = slot_root(store, domain, header, results, deals)
    store.update(header, block=community.ledger.market.commit(slot, root))


def attempt(community: Community, slot: int, entries: Sequence[Entry], early: bool = False) -> Attempt:
    """Stores nothing, so it also serves as a preview."""
    conditions = conditions_in(community.store, slot)
    state = state_under(conditions, community.book_at(slot), slot, (x.member for x in entries), early)
    halt = next((HALTED + x.reason for x in conditions if x.kind == "halt"), None)
    return Attempt(entries, state, halt or _clear(community, state, connected(entries, state)))


def resume_slot(community: Community) -> SlotResult | None:
    """The latest slot, committed if that was interrupted."""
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
    store, ledger, slot = community.store, community.ledger, header.slot
    if (root := ledger.market.root(slot)) is None:
        results, deals = store.find(MemberResult, slot=slot), store.find(PeerDeal, slot=slot)
        store.update(header, block=ledger.market.commit(slot, slot_root(store, ledger.domain, header, results, deals)))
    else:
        before = store.last(SlotResult, slot=slot - community.calendar.slot_seconds)
        block = ledger.chain.block_holding(ledger.contract_addresses["Market"], root, (before and before.block) or 1)
        store.update(header, block=block or ledger.blocks)


def _clear(community: Community, state: SlotState, entries: Sequence[Entry]) -> Clearing | str:
    slot = state.slot
    if community.clock() >= slot + community.calendar.slot_seconds:
        return TOO_LATE
    try:
        return clear_slot(clear, community.store, book_under(community.book_at(slot), state), slot, entries)
    except CommonwattError as error:
        return str(error)
    except Exception as error:  # The market never stops: a fault in a solver costs one slot, and is recorded.
        logger.exception("Clearing the slot %s failed.", community.calendar.iso(slot))
        return f"clearing failed with {type(error).__name__}: {error}"

"""Each slot's orders, results and readings, against their signatures and the slot's root."""

from collections.abc import Sequence

from community.audit.case import Case
from community.audit.clearing import check_clearing
from community.audit.deals import check_contracts
from community.audit.entries import entry_of
from community.audit.readings import check_readings
from community.audit.states import check_state, note_conditions
from community.leaves import slot_leaf
from community.records import MemberResult, OrderSet, SlotResult
from community.records.operations import SlotState
from community.records.trading import PeerDeal
from community.results import bus_prices, member_result, slot_root
from grid.progress import Progress
from ledger.registry import Role


def check_slots(case: Case, progress: Progress) -> None:
    committed, expected = case.history.slots, case.first_slot
    for slot in progress(sorted(committed), "Auditing slots"):
        if slot != expected:
            case.find("root", "the chain's run of slots is broken here.", min(slot, expected))
        expected = slot + case.book_at(slot).rules.calendar.slot_seconds
        with case.reading("slot", slot):
            _check_slot(case, slot)
        with case.reading("reading", slot):
            check_readings(case, slot)
        case.checked["slots"] += 1
    with case.reading("slot"):
        for slot in case.store.distinct(SlotResult, "slot"):
            if slot == expected and case.store.find(SlotResult, slot=slot, block=None):
                case.note("pending", "the slot is cleared, but not yet committed.", slot)
            elif slot not in committed:
                case.find("root", "the slot has a stored result, but no root on the chain.", slot)
        for slot in case.store.distinct(PeerDeal, "slot"):
            if slot not in committed and slot != expected:
                case.find("deal", "the slot has stored deals, but no root on the chain.", slot)
    with case.reading("condition"):
        note_conditions(case, expected)
    with case.reading("contract"):
        check_contracts(case)
    for account, (first, count) in case.defaults.items():
        message = f"a default order stood in for the member's own in {count} slot(s), from this one."
        case.note("default", message, first, account)


def _check_slot(case: Case, slot: int) -> None:
    header, results = case.store.last(SlotResult, slot=slot), case.store.find(MemberResult, slot=slot)
    if header is None:
        case.find("root", "the slot is on the chain, but its result is missing.", slot)
        return
    deals = case.store.find(PeerDeal, slot=slot)
    if slot_root(case.store, case.history.domain, header, results, deals) != case.history.slots[slot].root:
        case.find("root", "the stored results do not lead to the slot's root on the chain.", slot)
    if slot_leaf(header) != header.leaf:
        case.find("root", "the slot's prices, grid exchange or status differ from those committed.", slot)
    state = case.store.last(SlotState, slot=slot)
    _check_timing(case, header, bool(state and state.early))
    check_state(case, header, state, results)
    _check_attendance(case, slot, results)
    order_sets = {(x.account, x.nonce): x for x in case.store.find(OrderSet, slot=slot)}
    prices, entries = bus_prices(header), []
    for result in results:
        with case.reading("result", slot, result.account):
            if entry := entry_of(case, result, order_sets.get((result.account, result.nonce))):
                if member_result(case.history.domain, header, prices, entry, result.trades) != result:
                    message = "the stored orders, fills, prices or amounts differ from those committed."
                    case.find("result", message, slot, result.account)
                entries.append(entry)
    used = {result.account: result.nonce for result in results}
    for account, nonce in order_sets:
        if nonce > used.get(account, nonce):
            case.find("orders", f"the order set with nonce {nonce} was left out of the clearing.", slot, account)
    if len(entries) == len(results):
        check_clearing(case, header, entries, results, deals, state)


def _check_timing(case: Case, header: SlotResult, early: bool) -> None:
    slot, committed_at = header.slot, case.history.slots[header.slot].time
    length = case.book_at(slot).rules.calendar.slot_seconds
    if committed_at < slot and not early:
        case.find("timing", "the slot was committed before its gate closed.", slot)
    elif committed_at < slot - length:
        case.find("timing", "the gate was closed more than one slot early.", slot)
    elif early:
        ahead = f" by {slot - committed_at} s" if committed_at < slot else ""
        case.note("timing", f"the operator closed the gate early{ahead}.", slot)
    if header.fallback is None and committed_at >= slot + length:
        case.note("timing", "the result was committed only after the slot had ended.", slot)


def _check_attendance(case: Case, slot: int, results: Sequence[MemberResult]) -> None:
    """Whoever was an active member from a slot's length before the gate until the commitment must be in the book."""
    history, present = case.history, {result.account for result in results}
    moments = slot - case.book_at(slot).rules.calendar.slot_seconds, history.slots[slot].time
    members = {account for account, x in history.accounts.items() if x.role == Role.MEMBER}
    for account in sorted(members | present):
        active = [account in members and history.active_at(account, moment) for moment in moments]
        if account in present and not any(active):
            case.find("result", "the account traded without being an active member.", slot, account)
        elif account not in present and all(active):
            case.find("result", "the member was left out of the slot.", slot, account)

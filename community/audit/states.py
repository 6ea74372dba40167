"""Halts, islanding and outages: each slot's committed state, against what was declared."""

from collections.abc import Sequence

from community.audit.case import Case
from community.records import MemberResult, Reading, SlotResult
from community.records.operations import Condition, SlotState
from community.states import conditions_in, state_under
from grid.units import to_micro
from ledger.registry import Role


def check_state(case: Case, header: SlotResult, stored: SlotState | None, results: Sequence[MemberResult]) -> None:
    slot, book, state = header.slot, case.book_at(header.slot), stored or SlotState(header.slot)
    conditions = conditions_in(case.store, slot)
    if not (conditions or stored):
        return
    declared = state_under(conditions, book, slot, (case.parties[x.account] for x in results), state.early)
    if declared != stored and not (stored is None and declared.ordinary):
        case.find("condition", "the slot's committed state is not the one that the declared conditions give.", slot)
    if state.halted and header.fallback is None:
        case.find("condition", "the slot was cleared although the market was halted.", slot)
    if (price := state.island_price_micro) is not None:
        if book.rules.islanded or not 0 <= price < to_micro(book.rules.value_of_lost_load):
            case.find("condition", "the rule book allows no islanding at this fallback price.", slot)
        for utility in (x.account for x in case.parties.values() if x.role == Role.UTILITY):
            _note_flow(case, slot, utility, "the community was declared an island, but the grid connection's meter")
    for x in (x for x in results if x.account in state.cut_off):
        if any(trade.filled_wh for trade in x.trades):
            case.find("fill", "an order was filled although the member was cut off.", slot, x.account)
        _note_flow(case, slot, x.account, "the member was declared cut off, but its meter")


def _note_flow(case: Case, slot: int, account: int, whose: str) -> None:
    """Only the meters can show that a declaration was false."""
    if (x := case.store.last(Reading, slot=slot, account=account)) and x.net_wh and not x.estimated:
        case.note("condition", f"{whose} read {x.net_wh} Wh.", slot, account)


def note_conditions(case: Case, first_open: int) -> None:
    """A halt is noted with each slot that it made fall back."""
    length = case.books[0].rules.calendar.slot_seconds
    for x in case.store.find(Condition):
        if x.kind != "halt" and (count := len(range(x.start, min(x.end, first_open), length))):
            what = f"{x.branch} was out of service" if x.kind == "outage" else "the community was an island"
            case.note("condition", f"{what} in {count} slot(s), from this one: {x.reason}", x.start)
    for slot in case.store.distinct(SlotState, "slot"):
        if slot not in case.history.slots and slot != first_open:
            case.find("condition", "the slot has a stored state, but no root on the chain.", slot)

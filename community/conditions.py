"""The operator's hand on the market: halts, islanding, outages, and closing a gate early."""

from dataclasses import replace

from community.ahead.results import gate_of
from community.ahead.rounds import close_rounds
from community.community import Community
from community.gate import open_slot
from community.records import RefusedError, SlotResult
from community.records.ahead import Round
from community.records.operations import Condition, ConditionKind
from community.states import conditions_in
from community.trading import close_slot, close_slots, resume_slot
from grid.errors import InputError
from grid.outage import branch_called
from grid.units import to_micro
from market.ahead.hours import day_of

LONGEST_REASON = 200


def standing_conditions(community: Community) -> list[Condition]:
    """Those that hold in the next slot to close."""
    return conditions_in(community.store, open_slot(community))


def declare(
    community: Community, kind: ConditionKind, reason: str, line: str | None = None, price_micro: int | None = None
) -> Condition:
    """From the first slot whose gate is open, until it is ended. Declaring one that already holds changes nothing.

    An outage names its `line`. An island's fallback price is `price_micro`, or else each slot's import price.
    """
    store, start = community.store, open_slot(community)
    if not 0 < len(reason.strip()) <= len(reason) <= LONGEST_REASON or not reason.isprintable():
        raise RefusedError(f"give a reason of 1 to {LONGEST_REASON} printable characters. Every member can read it.")
    if (line is None) == (kind == "outage") or (price_micro is not None and kind != "islanding"):
        raise RefusedError("an outage names its branch, and islanding may give a fallback price. Nothing else does.")
    branch = None if line is None else _branch(community, start, line)
    if kind == "islanding":
        _check_islanding(community, start, price_micro)
    with store.transaction():
        if same := next((x for x in conditions_in(store, start) if (x.kind, x.branch) == (kind, branch)), None):
            if same.price_micro != price_micro:
                raise RefusedError(f"condition {same.id} has islanded the community at another price. End it first.")
            return same
        number = last.id + 1 if (last := store.last(Condition)) else 1
        store.add([condition := Condition(number, kind, start, reason, community.clock(), branch, price_micro)])
    return condition


def lift(community: Community, condition: Condition) -> Condition:
    """It still holds in the slots whose gates have closed. A repeat changes nothing."""
    end = min(condition.end, max(open_slot(community), condition.start))
    community.store.update(condition, end=end)
    return replace(condition, end=end)


def clear_now(community: Community, slot: int) -> SlotResult:
    """Close the gate of `slot` ahead of time, and mark that under its root. A closed slot is returned as it is."""
    resume_slot(community)
    if community.store.last(SlotResult, slot=slot) is None:
        now = community.clock()
        if slot != community.slot_after(slot - 1):
            raise RefusedError(f"no slot starts then. The next is {community.calendar.iso(open_slot(community))}.")
        if slot > now and (reason := early_obstacle(community, slot)):
            raise RefusedError(reason)
        close_rounds(community, slot + 1)
        close_slots(community, min(now, slot) + 1)
        if slot > now:
            close_slot(community, slot, early=True)
    return community.store.find(SlotResult, slot=slot)[0]


def early_obstacle(community: Community, slot: int) -> str | None:
    calendar, now = community.calendar, community.clock()
    if slot > now + calendar.slot_seconds:
        return f"a gate can close at most one slot early, {calendar.slot_minutes} minutes, so that members can order."
    if any(x.kind == "halt" for x in conditions_in(community.store, slot)):
        return "the market is halted. Resume it first."
    day = day_of(calendar, slot).start
    if (gate_of(community.books, day) or 0) > now and not community.store.last(Round, day=day):
        return "the day-ahead round for this slot is still open, and must close before the slot's price is known."
    return None


def _branch(community: Community, start: int, line: str) -> str:
    if (network := community.book_at(start).network) is None:
        raise RefusedError("the community has no feeder, so no line can be out. Halt the market instead.")
    try:
        return branch_called(network.feeder, line).name
    except InputError as error:
        raise RefusedError(str(error)) from None


def _check_islanding(community: Community, start: int, price_micro: int | None) -> None:
    rules = community.book_at(start).rules
    if rules.islanded:
        raise RefusedError("the rule book has no utility, so the community is always an island.")
    ceiling = rules.value_of_lost_load
    if price_micro is not None and not 0 <= price_micro < to_micro(ceiling):
        raise RefusedError(f"the fallback price must be at least 0 and below {ceiling:g}, the value of lost load.")

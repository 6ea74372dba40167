"""One member's records, a page at a time, out of tables that hold everybody's slot by slot."""

from collections.abc import Callable
from typing import TypeVar

from api.paging import During, Page, page_of
from community.community import Community
from community.schema import TABLES

R = TypeVar("R")
V = TypeVar("V")

SLOTS_A_QUERY = 1000
MOST_QUERIES = 12


def page_by_slot(
    community: Community, kind: type[R], query: During, view: Callable[[R], V], within: range, **filters: int
) -> Page[V]:
    """The slots are named to the database, which then seeks the member's rows and reads nobody else's.

    A request looks through a bounded number of slots, so after a long silence a page can be empty and have a `next`.
    """
    calendar, span, newest = community.calendar, query.span, query.order == "newest"
    first, stop = max(span.start, within.start), min(span.stop, within.stop)
    if query.cursor:
        at = int(query.cursor.partition("_")[0])
        first, stop = (first, min(stop, at + 1)) if newest else (max(first, at), stop)
    slots = calendar.slots(community.slot_after(first - 1), stop)[:: -1 if newest else 1]
    if len(slots) > (enough := query.limit + 2):  # Most members have a row in every slot.
        rows = page_of(community.store, kind, query, lambda x: x, slot=tuple(slots[:enough]), **filters)
        if rows.next:
            return Page(items=list(map(view, rows.items)), next=rows.next)
    items = list[V]()
    for start in range(0, min(len(slots), SLOTS_A_QUERY * MOST_QUERIES), SLOTS_A_QUERY):
        window, rest = slots[start : start + SLOTS_A_QUERY], slots[start + SLOTS_A_QUERY :]
        room = query.model_copy(update={"limit": query.limit - len(items)})
        page = page_of(community.store, kind, room, view, slot=tuple(window), **filters)
        items += page.items
        if page.next or not rest:
            return Page(items=items, next=page.next)
        between = _cursor_at(kind, (window[-1] + rest[0]) // 2)
        if len(items) == query.limit:
            return Page(items=items, next=between)
    return Page(items=items, next=between if slots else None)


def _cursor_at(kind: type, moment: int) -> str:
    return "_".join([str(moment), *"0" * (len(TABLES[kind].primary_key) - 1)])

"""Lists, a page at a time."""

from collections.abc import Callable, Mapping
from typing import Generic, Literal, TypeVar

from pydantic import BaseModel, Field

from api.wire import Given, Moment, seconds
from community.schema import TABLES
from community.store import Store
from grid.errors import InputError

R = TypeVar("R")
V = TypeVar("V")

MOST_ITEMS = 500


class Paging(Given):
    limit: int = Field(default=100, ge=1, le=MOST_ITEMS)
    cursor: str | None = Field(
        default=None, pattern=r"^-?[0-9]{1,18}(_-?[0-9]{1,18}){0,4}$", description="A page's `next`."
    )
    order: Literal["oldest", "newest"] = "oldest"


class During(Paging):
    start: Moment | None = None
    end: Moment | None = Field(default=None, description="The first moment that is left out.")

    @property
    def span(self) -> range:
        return range(seconds(self.start) if self.start else 0, seconds(self.end) if self.end else 2**53)


class Page(BaseModel, Generic[V]):
    items: list[V]
    next: str | None = Field(description="The `cursor` of the next page, or null on the last.")


def page_of(store: Store, kind: type[R], paging: Paging, view: Callable[[R], V], **filters: object) -> Page[V]:
    """Records in the order of their key. Rows that are added meanwhile never shift a page."""
    names = TABLES[kind].primary_key.columns.keys()
    rows = store.page(kind, _cursor(paging, len(names)), paging.limit + 1, paging.order == "newest", **filters)
    shown = rows[: paging.limit]
    more = "_".join(str(getattr(shown[-1], name)) for name in names) if len(rows) > len(shown) else None
    return Page(items=[view(row) for row in shown], next=more)


def page_among(rows: Mapping[int, R], paging: Paging, view: Callable[[R], V]) -> Page[V]:
    """The same for what is in memory, by its key."""
    newest, keys = paging.order == "newest", sorted(rows, reverse=paging.order == "newest")
    if after := _cursor(paging, 1):
        keys = [key for key in keys if (key < after[0] if newest else key > after[0])]
    shown = keys[: paging.limit]
    return Page(items=[view(rows[key]) for key in shown], next=str(shown[-1]) if len(keys) > len(shown) else None)


def _cursor(paging: Paging, parts: int) -> tuple[int, ...] | None:
    after = tuple(map(int, paging.cursor.split("_"))) if paging.cursor else None
    if after and len(after) != parts:
        raise InputError("cursor is not one of this list's. Use the `next` of its last page.")
    return after

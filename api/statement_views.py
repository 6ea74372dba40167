"""How the routes of statements and disputes name a day, find its statement, and prove it."""

from collections.abc import Callable
from contextlib import closing, suppress
from datetime import date, datetime
from typing import Annotated, TypeVar
from weakref import WeakKeyDictionary

from pydantic import Field

from api.errors import not_found
from api.routing import Call
from api.service import Service
from api.wire import OfAccount
from community.bills import in_force
from community.proofs.building import Prover, Trees, deployment_of
from community.proofs.format import StatementProof
from community.records import Period, PeriodStatement
from community.storage import open_records
from community.store import Store
from grid.errors import InputError

T = TypeVar("T")

Start = Annotated[
    str,
    Field(
        max_length=40,
        description="A local day, as in 2026-06-02, or its period's start in Unix seconds or ISO 8601.",
    ),
]

_TREES = WeakKeyDictionary[Service, Trees]()


class OfStatement(OfAccount):
    start: Start


def period_named(call: Call, start: str) -> Period:
    if (period := call.community.store.last(Period, start=_span(call, start))) is None:
        raise not_found(f"period {start}. A day's statements are drawn up once its readings are final")
    return period


def _span(call: Call, start: str) -> range:
    if start.isascii() and start.isdigit() and len(start) < 16:
        return range(int(start), int(start) + 1)
    with suppress(ValueError, OverflowError, InputError):
        if 1970 < (day := date.fromisoformat(start)).year < 2200:
            return call.community.calendar.day(day)
    with suppress(ValueError, OverflowError):
        if (moment := datetime.fromisoformat(start)).tzinfo:
            return range(int(moment.timestamp()), int(moment.timestamp()) + 1)
    raise InputError("start: give a day as in 2026-06-02, or its start in Unix seconds or with an offset.")


def statement_named(call: Call, path: OfStatement) -> PeriodStatement:
    """As it was first drawn up."""
    period = period_named(call, path.start)
    if (x := call.community.store.last(PeriodStatement, period=period.start, account=path.account)) is None:
        raise not_found(f"statement of account {path.account} for {path.start}")
    return x


def aside(call: Call, work: Callable[[Store], T]) -> Callable[[], T]:
    """For after the turn: long reads take their own view of the records, so that the market does not wait for them."""
    service, shared = call.service, call.community.store

    def run() -> T:
        if service.read_only:  # It has no market, and a view of an older format would be a whole copy.
            with service.turn():
                return work(shared)
        view = open_records(service.folder, writable=False)
        with closing(view), view.transaction():
            return work(view)

    return run


def proving(call: Call, path: OfStatement) -> Callable[[], StatementProof]:
    community, trees = call.community, _TREES.setdefault(call.service, Trees())
    statement = in_force(community.store, statement_named(call, path))[0]
    facts = list(community.books), community.ledger.domain, deployment_of(community.ledger), trees
    return aside(call, lambda store: Prover(store, *facts).prove(statement))

"""Statements as CSV, for members and for the accountant. Amounts are exact, and positive if received."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal

from flask import Response
from pydantic import Field

from api.access import OVERSEERS, PAYERS
from api.routing import Call, Routes
from api.statement_views import OfStatement, aside, statement_named
from api.wire import Given, Moment, OfAccount, seconds
from community.bills import MARKET_LINES, Status, in_force, status_of
from community.records import Period, PeriodStatement
from community.records.disputes import Dispute
from community.restating import lines_of, versions_of
from community.store import Store
from grid.errors import InputError
from grid.table import table_text
from ledger.registry import OPERATOR_ID, Role
from market.items import Entry

routes = Routes("Statements")

READERS = (*PAYERS, *OVERSEERS)
CSV = "text/csv"
MOST_STATEMENTS = 35_000

_AMOUNTS = (
    "day",
    "account",
    "name",
    "role",
    "status",
    "import_kwh",
    "export_kwh",
    "kind",
    "line",
    "amount",
    "currency",
)


class Days(Given):
    start: Moment | None = Field(default=None, description="The days that start from this moment on.")
    end: Moment | None = Field(default=None, description="The first moment that is left out.")

    @property
    def span(self) -> range:
        return range(seconds(self.start) if self.start else 0, seconds(self.end) if self.end else 2**53)


def _exact(whole: int, places: int) -> Decimal:
    return Decimal(whole).scaleb(-places)


def _csv(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Response:
    """The mark at its start tells a spreadsheet that it is UTF-8."""
    download = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(table_text(header, rows).encode("utf-8-sig"), headers=download, mimetype=CSV)


def _amounts(call: Call, x: PeriodStatement, status: Status, *more: Entry) -> Iterator[Sequence[object]]:
    """One row for each amount, so that they add up to the net. The day's energy is on the first only."""
    party, rules = call.community.parties[x.account], call.community.book_at(x.period).rules
    whose = rules.calendar.local(x.period).date(), x.account, party.name, Role(party.role).name.lower(), status
    market = [Entry("market", name, getattr(x, name)) for name in MARKET_LINES]
    entries = [*market, *x.items, Entry("prepaid", "paid already by demand response", -x.prepaid), *more]
    for place, entry in enumerate(entries):
        if entry.amount or not place:
            metered = ("", "") if place else (_exact(x.import_wh, 3), _exact(x.export_wh, 3))
            yield *whose, *metered, entry.kind, entry.name, _exact(entry.amount, 6), rules.currency


@routes.add("GET", "/accounts/<account>/statements.csv", READERS, media=CSV)
def export_own_statements(call: Call, path: OfAccount, query: Days) -> Response:
    """An account's statements, with one row for each amount. A day's rows add up to its net."""
    store = call.community.store
    originals = store.find(PeriodStatement, period=query.span, account=path.account)
    rows = (row for x in originals for row in _amounts(call, *in_force(store, x)))
    return _csv(f"statements-{path.account}", _AMOUNTS, rows)


@routes.add("GET", "/accounts/<account>/statements/<start>/slots.csv", READERS, media=CSV)
def export_statement_slots(call: Call, path: OfStatement) -> Response:
    """One statement's lines, slot by slot."""
    store, calendar = call.community.store, call.community.calendar
    x, _ = in_force(store, statement_named(call, path))
    rows = (
        (
            call.iso(y.slot),
            _exact(y.metered_wh, 3),
            y.estimated,
            *(_exact(z, 6) for z in (y.energy, y.deviation, y.fee)),
        )
        for y in lines_of(store, x, calendar.rest_of_day(x.period))
    )
    header = ("slot", "metered_kwh", "estimated", "energy", "deviation", "fee")
    return _csv(f"statement-{x.account}-{calendar.local(x.period).date()}", header, rows)


@routes.add("GET", "/statements.csv", OVERSEERS, media=CSV)
def export_statements(call: Call, query: Days) -> Callable[[], Response]:
    """Everybody's statements for the accountant, with one row for each amount. A day's rows add up to zero.

    A corrected statement stands in place of the faulty one, and the operator has a row for the difference.
    """
    periods = call.community.store.find(Period, start=query.span)
    accounts = sum(x.role != Role.METER for x in call.community.parties.values())
    if len(periods) > (most := max(MOST_STATEMENTS // accounts, 1)):
        raise InputError(f"an export holds at most {most} days of this community. Give a start and an end.")
    return aside(call, lambda store: _csv("statements", _AMOUNTS, (y for x in periods for y in _day(call, store, x))))


def _day(call: Call, store: Store, period: Period) -> Iterator[Sequence[object]]:
    disputes, originals = store.find(Dispute, period=period.start), store.find(PeriodStatement, period=period.start)
    statements = [versions_of(store, x, disputes)[-1] for x in originals]
    borne = Entry("dispute", "differences of corrected statements", -sum(x.net for x in statements) if disputes else 0)
    for x in statements:
        status = status_of(period, [y for y in disputes if y.account == x.account])
        yield from _amounts(call, x, status, *([borne] if x.account == OPERATOR_ID else []))

"""Settled days, each account's statements, and their proofs."""

from collections.abc import Callable
from datetime import date

from pydantic import BaseModel, Field

from api.access import EVERYONE, OVERSEERS, PAYERS
from api.paging import During, Page, page_of
from api.routing import Call, Routes
from api.statement_views import OfStatement, Start, period_named, proving, statement_named
from api.wire import Given, OfAccount, to_hex
from community.bills import EnergyOrigin, StatementLine, Status, bill_of, in_force, status_of
from community.proofs.format import StatementProof
from community.records import Period, PeriodStatement
from community.records.disputes import Dispute
from community.restating import lines_of, versions_of
from grid.units import from_micro, to_kwh
from ledger.registry import OPERATOR_ID, Role

routes = Routes("Statements")

READERS = (*PAYERS, *OVERSEERS)
MOST_STATEMENTS = 100


class OfPeriod(Given):
    start: Start


class StatementsDuring(During):
    limit: int = Field(default=31, ge=1, le=MOST_STATEMENTS)


class PeriodView(BaseModel):
    day: date
    period: int = Field(description="The start in Unix seconds.")
    start: str
    end: str
    status: Status
    root: str
    payable_at: str | None = Field(description="The end of the challenge window; null until the day is committed.")
    frozen: int = Field(description="How many of its payments wait for a correction, or for that to be paid.")


class PeriodTotals(PeriodView):
    """Over the statements in force. Amounts are positive if received."""

    members: int
    import_kwh: float
    export_kwh: float
    local_kwh: float
    estimated_slots: int
    members_net: float
    utility_net: float
    operator_net: float = Field(description="With the differences that corrections make, which it bears.")


class StatementView(BaseModel):
    """Amounts are positive if received. `lines` add up to `total`, and `net` is that less `prepaid`."""

    account: int
    day: date
    period: int = Field(description="The start in Unix seconds.")
    start: str
    status: Status
    payable_at: str | None = Field(description="The end of the window in which it can be challenged.")
    currency: str
    import_kwh: float
    export_kwh: float
    estimated_slots: int
    lines: list[StatementLine]
    total: float
    prepaid: float = Field(description="What demand response has paid already.")
    net: float
    origin: EnergyOrigin | None
    co2_kg: float | None
    tariff_total: float | None = Field(description="A member's `total` on its tariff alone. No proof covers it.")
    saving: float | None
    disputes: list[int]


class StatementSlot(BaseModel):
    slot: str
    metered_kwh: float = Field(description="Positive for import.")
    estimated: bool
    energy: float
    deviation: float
    fee: float


class StatementDetail(StatementView):
    name: str
    slots: list[StatementSlot]
    replaced: list[StatementView] = Field(description="The earlier versions that were proved faulty, oldest first.")


def _period_view(call: Call, x: Period) -> PeriodView:
    return PeriodView(
        day=call.community.calendar.local(x.start).date(),
        period=x.start,
        start=call.iso(x.start),
        end=call.iso(x.end),
        status=status_of(x),
        root=to_hex(x.root),
        payable_at=None if x.payable_at is None else call.iso(x.payable_at),
        frozen=len(call.community.store.find(Dispute, period=x.start, stage=("frozen", "corrected"))),
    )


def _statement_view(call: Call, x: PeriodStatement, status: Status) -> StatementView:
    community, store = call.community, call.community.store
    disputes, (period,) = store.find(Dispute, period=x.period, account=x.account), store.find(Period, start=x.period)
    payable_at = disputes[-1].payable_at if disputes else period.payable_at
    return StatementView(
        **vars(bill_of(store, community.books, x, status, community.parties[x.account].role == Role.MEMBER)),
        account=x.account,
        period=x.period,
        start=call.iso(x.period),
        payable_at=None if payable_at is None else call.iso(payable_at),
        currency=community.book_at(x.period).rules.currency,
        disputes=[y.id for y in disputes],
    )


@routes.add("GET", "/periods", EVERYONE)
def list_periods(call: Call, query: During) -> Page[PeriodView]:
    """The days whose statements have been drawn up."""
    return page_of(call.community.store, Period, query, lambda x: _period_view(call, x), start=query.span)


@routes.add("GET", "/periods/<start>", OVERSEERS)
def show_period(call: Call, path: OfPeriod) -> PeriodTotals:
    """One day, with its totals."""
    store, parties, period = call.community.store, call.community.parties, period_named(call, path.start)
    disputes, originals = store.find(Dispute, period=period.start), store.find(PeriodStatement, period=period.start)
    statements = [versions_of(store, x, disputes)[-1] for x in originals]
    members = [x for x in statements if parties[x.account].role == Role.MEMBER]
    others = sum(x.net for x in statements if x.account != OPERATOR_ID)
    return PeriodTotals(
        **dict(_period_view(call, period)),
        members=len(members),
        import_kwh=to_kwh(sum(x.import_wh for x in members)),
        export_kwh=to_kwh(sum(x.export_wh for x in members)),
        local_kwh=to_kwh(sum(x.local_wh for x in members)),
        estimated_slots=sum(x.estimated_slots for x in members),
        members_net=from_micro(members_net := sum(x.net for x in members)),
        utility_net=from_micro(others - members_net),
        operator_net=from_micro(-others),
    )


@routes.add("GET", "/accounts/<account>/statements", READERS)
def list_statements(call: Call, path: OfAccount, query: StatementsDuring) -> Page[StatementView]:
    """An account's statements, one for each day."""
    store = call.community.store

    def view(x: PeriodStatement) -> StatementView:
        return _statement_view(call, *in_force(store, x))

    return page_of(store, PeriodStatement, query, view, account=path.account, period=query.span)


@routes.add("GET", "/accounts/<account>/statements/<start>", READERS)
def show_statement(call: Call, path: OfStatement) -> StatementDetail:
    """The statement in force for one day, slot by slot."""
    community, store, original = call.community, call.community.store, statement_named(call, path)
    x, status = in_force(store, original)
    earlier = versions_of(store, original, store.find(Dispute, period=x.period, account=x.account))[:-1]
    slots = [
        StatementSlot(
            slot=call.iso(y.slot),
            metered_kwh=to_kwh(y.metered_wh),
            estimated=y.estimated,
            energy=from_micro(y.energy),
            deviation=from_micro(y.deviation),
            fee=from_micro(y.fee),
        )
        for y in lines_of(store, x, community.calendar.rest_of_day(x.period))
    ]
    return StatementDetail(
        **dict(_statement_view(call, x, status)),
        name=community.parties[x.account].name,
        slots=slots,
        replaced=[_statement_view(call, y, "frozen") for y in earlier],
    )


@routes.add("GET", "/accounts/<account>/statements/<start>/proof", READERS)
def prove_statement(call: Call, path: OfStatement) -> Callable[[], StatementProof]:
    """All that is needed to check the statement in force against the chain.

    That takes Keccak-256, the recovery of signatures and `eth_call`.
    """
    return proving(call, path)

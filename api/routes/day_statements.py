"""Everybody's statements of one day, in brief."""

from pydantic import BaseModel, Field

from api.access import OVERSEERS, ROLES, Kind
from api.paging import Page, page_of
from api.routes.directory import NamesWanted
from api.routes.statements import OfPeriod
from api.routing import Call, Routes
from api.statement_views import period_named
from community.bills import Status, in_force
from community.records import PeriodStatement
from grid.units import from_micro, to_kwh
from ledger.registry import Role

routes = Routes("Statements")


class StatementBrief(BaseModel):
    account: int
    name: str
    role: Kind
    status: Status
    import_kwh: float
    export_kwh: float
    estimated_slots: int
    net: float = Field(description="Positive if received.")


@routes.add("GET", "/periods/<start>/statements", OVERSEERS)
def list_day_statements(call: Call, path: OfPeriod, query: NamesWanted) -> Page[StatementBrief]:
    """The statements in force for one day, by account."""
    store, parties = call.community.store, call.community.parties

    def brief(original: PeriodStatement) -> StatementBrief:
        (x, status), party = in_force(store, original), parties[original.account]
        return StatementBrief(
            account=x.account,
            name=party.name,
            role=ROLES[Role(party.role)],
            status=status,
            import_kwh=to_kwh(x.import_wh),
            export_kwh=to_kwh(x.export_wh),
            estimated_slots=x.estimated_slots,
            net=from_micro(x.net),
        )

    found = (x.account for x in parties.values() if x.role != Role.METER and query.matches(x))
    named = {"account": tuple(found)} if query.search else {}
    return page_of(store, PeriodStatement, query, brief, period=period_named(call, path.start).start, **named)

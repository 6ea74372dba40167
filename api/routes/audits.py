"""Running the audit while the community is served."""

from typing import Literal
from weakref import WeakKeyDictionary

from pydantic import BaseModel, Field

from api.access import OVERSEERS
from api.auditing import Auditor, Run
from api.errors import not_found
from api.paging import Page, Paging
from api.routing import Call, Routes
from api.service import Service
from api.wire import Given, Whole
from community.audit.verdict import Finding
from ledger.registry import OPERATOR_ID

routes = Routes("Audits")

MOST_SHOWN = 1000

_AUDITORS = WeakKeyDictionary[Service, Auditor]()


class OfAudit(Given):
    number: Whole


class AuditVerdict(BaseModel):
    findings: list[Finding] = Field(description=f"The first {MOST_SHOWN:,}; `commonwatt audit` gives them all.")
    notes: list[Finding]
    slots_checked: int
    periods_checked: int
    events_checked: int
    signatures_checked: int
    receipts_checked: int
    blocks: int
    head_hash: str | None


class AuditSummary(BaseModel):
    id: int
    by: int = Field(description="The account that started it.")
    started_at: str
    ended_at: str | None
    state: Literal["running", "done", "failed"]
    step: str
    done: int = Field(description="Of the `total` parts of this step.")
    total: int
    ok: bool | None
    findings: int | None
    notes: int | None
    error: str | None = Field(description="Why there is no verdict.")


class AuditView(AuditSummary):
    verdict: AuditVerdict | None


def _auditor(service: Service) -> Auditor:
    feed = service.feed

    def ended(x: Run) -> None:
        feed.publish("audit", {"id": x.id, "state": x.state, "ok": x.verdict and x.verdict["ok"]}, OPERATOR_ID)

    if service not in _AUDITORS:
        _AUDITORS[service] = service.new_auditor(ended)
    return _AUDITORS[service]


def _summary(call: Call, x: Run) -> AuditSummary:
    return AuditSummary(
        id=x.id,
        by=x.by,
        started_at=call.iso(x.started_at),
        ended_at=None if x.ended_at is None else call.iso(x.ended_at),
        state=x.state,
        step=x.step,
        done=x.done,
        total=x.total,
        ok=x.verdict["ok"] if x.verdict else None,
        findings=len(x.verdict["findings"]) if x.verdict else None,
        notes=len(x.verdict["notes"]) if x.verdict else None,
        error=x.error,
    )


@routes.add("POST", "/audits", OVERSEERS, writes=False)
def start_audit(call: Call) -> AuditSummary:
    """Start the audit, which changes nothing.

    While one is running, this gives that one.
    """
    return _summary(call, _auditor(call.service).start(call.caller.account))


@routes.add("GET", "/audits", OVERSEERS)
def list_audits(call: Call, query: Paging) -> Page[AuditSummary]:
    """The last 20 audits since the server started."""
    sign = -1 if query.order == "newest" else 1
    runs = _auditor(call.service).runs[::sign]
    if query.cursor:
        runs = [x for x in runs if sign * x.id > sign * int(query.cursor.partition("_")[0])]
    more = str(runs[query.limit - 1].id) if len(runs) > query.limit else None
    return Page(items=[_summary(call, x) for x in runs[: query.limit]], next=more)


@routes.add("GET", "/audits/<number>", OVERSEERS)
def show_audit(call: Call, path: OfAudit) -> AuditView:
    """An audit's progress, and then its verdict."""
    if (x := next((x for x in _auditor(call.service).runs if x.id == path.number), None)) is None:
        raise not_found(f"audit {path.number} since the server started")
    shown = x.verdict and x.verdict | {name: x.verdict[name][:MOST_SHOWN] for name in ("findings", "notes")}
    return AuditView(**dict(_summary(call, x)), verdict=AuditVerdict(**shown) if shown else None)

"""Challenges before the contract and their corrections, and complaints to the operator."""

from collections.abc import Callable
from datetime import date
from typing import Annotated, Literal

from pydantic import BaseModel, Field, StringConstraints

from api.access import OPERATOR, OVERSEERS, PAYERS
from api.errors import not_found
from api.paging import Page, Paging, page_of
from api.routing import Call, Routes
from api.statement_views import OfStatement, Start, period_named, proving
from api.wire import Given, OfAccount, Whole, to_hex
from community import complaints
from community.disputes import OPEN, correct
from community.proofs.faults import CHALLENGE_GAS
from community.proofs.reading import Status
from community.proofs.verifying import Verification, verify
from community.records import PeriodStatement
from community.records.disputes import Complaint, Dispute, DisputeStage, Restatement
from community.restating import versions_of
from grid.units import from_micro
from ledger.settlement import NO_CHALLENGES, Fault

routes = Routes("Disputes")

READERS = (*PAYERS, *OVERSEERS)
LONGEST_TEXT = 4000

Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=LONGEST_TEXT)]


class OfNumber(Given):
    number: Whole


class OpenOnes(Paging):
    open: bool = Field(default=False, description="Only those that are not yet paid, or answered.")


class DisputeView(BaseModel):
    id: int
    account: int
    name: str
    day: date
    period: int
    fault: str
    reason: str
    slot: str | None
    raised_at: str
    stage: DisputeStage = Field(description="`frozen` waits for the operator, and `corrected` for its window to end.")
    payable_at: str | None
    challenged_net: float | None
    corrected_net: float | None


class FailedCheck(BaseModel):
    check: str
    message: str
    slot: str | None


class ChallengeCall(BaseModel):
    """A transaction for the member's own key to sign and send to /rpc, with no value and a gas price of 0."""

    fault: str
    message: str
    chain_id: int
    to: str
    data: str
    gas: int
    until: str


class StatementCheck(BaseModel):
    ok: bool
    status: Status
    failures: list[FailedCheck]
    notes: list[str]
    challenge: ChallengeCall | None
    no_challenge: str | None = Field(description="Why there is no challenge to send.")


class ComplaintText(Given):
    text: Words
    start: Start | None = None


class ComplaintAnswer(Given):
    text: Words


class ComplaintView(BaseModel):
    id: int
    account: int
    name: str
    day: date | None
    text: str
    lodged_at: str
    status: Literal["open", "answered"]
    answer: str | None
    answered_at: str | None


def _dispute_view(call: Call, x: Dispute) -> DisputeView:
    store, fault = call.community.store, Fault(x.fault)
    original = store.last(PeriodStatement, period=x.period, account=x.account)
    earlier = store.find(Dispute, id=range(x.id), period=x.period, account=x.account)
    corrected = store.last(Restatement, dispute=x.id)
    return DisputeView(
        id=x.id,
        account=x.account,
        name=call.community.parties[x.account].name,
        day=call.community.calendar.local(x.period).date(),
        period=x.period,
        fault=fault.name.lower(),
        reason=fault.reason,
        slot=None if x.slot is None else call.iso(x.slot),
        raised_at=call.iso(x.raised_at),
        stage=x.stage,
        payable_at=None if x.payable_at is None else call.iso(x.payable_at),
        challenged_net=from_micro(versions_of(store, original, earlier)[-1].net) if original else None,
        corrected_net=from_micro(corrected.net) if corrected else None,
    )


def _disputes(call: Call, query: OpenOnes, **whose: int) -> Page[DisputeView]:
    stages = {"stage": OPEN} if query.open else {}
    return page_of(call.community.store, Dispute, query, lambda x: _dispute_view(call, x), **whose, **stages)


@routes.add("GET", "/disputes", OVERSEERS)
def list_disputes(call: Call, query: OpenOnes) -> Page[DisputeView]:
    """The challenges that the contract has upheld."""
    return _disputes(call, query)


@routes.add("GET", "/accounts/<account>/disputes", READERS)
def list_own_disputes(call: Call, path: OfAccount, query: OpenOnes) -> Page[DisputeView]:
    """An account's challenges that the contract has upheld."""
    return _disputes(call, query, account=path.account)


@routes.add("POST", "/disputes/<number>/correction", OPERATOR, chain=True)
def correct_dispute(call: Call, path: OfNumber) -> DisputeView:
    """Correct a frozen statement.

    It is worked out again from the records and committed, which opens a new window. The operator bears the difference.
    """
    store = call.community.store
    if not store.find(Dispute, id=path.number):
        raise not_found(f"dispute {path.number}")
    correct(call.community, path.number)
    return _dispute_view(call, store.find(Dispute, id=path.number)[0])


@routes.add("GET", "/accounts/<account>/statements/<start>/challenge", READERS)
def find_challenge(call: Call, path: OfStatement) -> Callable[[], StatementCheck]:
    """Check a statement's proof, and give the call that proves its fault to the contract.

    This is the operator's own server, so a member who doubts it checks the proof instead.
    """
    prove = proving(call, path)

    def read(to: str, data: bytes) -> bytes:
        with call.service.turn() as community:
            return community.ledger.call(to, data)

    def check() -> StatementCheck:
        found = verify(prove(), read)
        with call.service.turn():
            return _check_view(call, found)

    return check


def _check_view(call: Call, found: Verification) -> StatementCheck:
    ledger, challenge, why_not = call.community.ledger, None, None
    if not ledger.settlement.takes_challenges:
        why_not = NO_CHALLENGES
    elif found.status in ("uncommitted", "frozen"):
        why_not = "the day is not committed yet." if found.status == "uncommitted" else "the payment is frozen already."
    elif found.status == "paid" or ledger.next_time >= (found.payable_at or 0):
        why_not = "the challenge window has closed. Lodge a complaint."
    elif (x := found.challenge) is None:
        why_not = "the statement has no fault that the contract could be shown. For anything else, lodge a complaint."
    else:
        challenge = ChallengeCall(
            fault=x.fault.name.lower(),
            message=x.message,
            chain_id=ledger.domain.chain_id,
            to=x.to,
            data=to_hex(x.data),
            gas=CHALLENGE_GAS,
            until=call.iso(x.until),
        )
    failures = [
        FailedCheck(check=y.check, message=y.message, slot=None if y.slot is None else call.iso(y.slot))
        for y in found.failures
    ]
    return StatementCheck(
        ok=found.ok,
        status=found.status,
        failures=failures,
        notes=list(found.notes),
        challenge=challenge,
        no_challenge=why_not,
    )


def _complaint_view(call: Call, x: Complaint) -> ComplaintView:
    return ComplaintView(
        id=x.id,
        account=x.account,
        name=call.community.parties[x.account].name,
        day=None if x.period is None else call.community.calendar.local(x.period).date(),
        text=x.text,
        lodged_at=call.iso(x.lodged_at),
        status="open" if x.answer is None else "answered",
        answer=x.answer,
        answered_at=None if x.answered_at is None else call.iso(x.answered_at),
    )


def _complaints(call: Call, query: OpenOnes, **whose: int) -> Page[ComplaintView]:
    unanswered = {"answer": None} if query.open else {}
    return page_of(call.community.store, Complaint, query, lambda x: _complaint_view(call, x), **whose, **unanswered)


@routes.add("POST", "/accounts/<account>/complaints", PAYERS, suspended=True)
def lodge_complaint(call: Call, path: OfAccount, body: ComplaintText) -> ComplaintView:
    """Complain to the operator of something that no contract can prove. It stops no payment."""
    period = None if body.start is None else period_named(call, body.start).start
    return _published(call, complaints.lodge(call.community, path.account, period, body.text))


@routes.add("GET", "/accounts/<account>/complaints", READERS)
def list_own_complaints(call: Call, path: OfAccount, query: OpenOnes) -> Page[ComplaintView]:
    """An account's complaints, with their answers."""
    return _complaints(call, query, account=path.account)


@routes.add("GET", "/complaints", OVERSEERS)
def list_complaints(call: Call, query: OpenOnes) -> Page[ComplaintView]:
    """Everybody's complaints, with their answers."""
    return _complaints(call, query)


@routes.add("PUT", "/complaints/<number>/answer", OPERATOR)
def answer_complaint(call: Call, path: OfNumber, body: ComplaintAnswer) -> ComplaintView:
    """Answer a complaint, once."""
    if (x := call.community.store.last(Complaint, id=path.number)) is None:
        raise not_found(f"complaint {path.number}")
    return _published(call, complaints.answer(call.community, x, body.text))


def _published(call: Call, x: Complaint) -> ComplaintView:
    view = _complaint_view(call, x)
    call.service.feed.publish("complaint", {"id": x.id, "account": x.account, "status": view.status}, x.account)
    return view

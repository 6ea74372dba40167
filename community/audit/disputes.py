"""Challenges and their corrections, against the chain and against the statements worked out again."""

from collections.abc import Mapping, Sequence

from community.audit.case import Case
from community.records import Line, PeriodStatement
from community.records.disputes import Dispute, RestatedLine, Restatement
from community.restating import restate, restated_leaf
from ledger.journal import DisputeRecord, PeriodRecord
from ledger.registry import OPERATOR_ID


def check_disputes(case: Case) -> None:
    """The stored disputes may lag behind the chain, but never differ from it or run ahead."""
    periods = case.history.periods.values()
    on_chain = {x.challenge.number: x for period in periods for own in period.disputes.values() for x in own}
    stored = {x.id: x for x in case.store.find(Dispute)}
    for number, x in stored.items():
        if number not in on_chain or not _agrees(x, on_chain[number]):
            case.find("dispute", f"the stored dispute {number} is not the one on the chain.", x.period, x.account)
    for number in sorted(on_chain.keys() - stored.keys()):
        place = on_chain[number].challenge.start, on_chain[number].challenge.account
        case.note("pending", f"the operator has not yet taken in challenge {number}.", *place)
    for y in case.store.find(Restatement):
        if y.dispute not in on_chain:
            case.find("dispute", "the statement was restated without a challenge.", y.period, y.account)
        elif on_chain[y.dispute].root is None:
            case.note("pending", "the correction is stored, but not yet committed.", y.period, y.account)


def _agrees(x: Dispute, on_chain: DisputeRecord) -> bool:
    y = on_chain.challenge
    same = (x.period, x.account, x.fault, x.slot or 0, x.raised_at) == (y.start, y.account, y.fault, y.slot, y.time)
    reached = {"frozen": True, "paid": on_chain.released_at}.get(x.stage, on_chain.root)
    return same and bool(reached) and x.payable_at in (None, on_chain.payable_at)


def mended_accounts(
    case: Case, period: PeriodRecord, right: Mapping[int, PeriodStatement], lines: Sequence[Line]
) -> set[int]:
    """The members whose statement is rightly corrected, and the operator if the fault lay between it and them."""
    mended = set()
    for account, disputes in period.disputes.items():
        *earlier, last = disputes
        for x in earlier:
            _committed(case, x)
            case.note("dispute", f"{_proved(x)}, and so was its correction.", period.start, account)
        if last.root is None:
            case.find(
                "dispute", f"{_proved(last)}, and its payment is frozen until it is corrected.", period.start, account
            )
        elif _is_right(case, last, right.get(account) or PeriodStatement(account, period=period.start), lines):
            paid = "paid" if last.released_at else "not yet paid"
            case.note("dispute", f"{_proved(last)}. It was corrected, and is {paid}.", period.start, account)
            mended.add(account)
    both = {OPERATOR_ID, *mended}
    evened = sum(period.nets.get(x, 0) for x in both) == sum(right[x].net for x in both if x in right)
    return both if mended and evened else mended


def _proved(x: DisputeRecord) -> str:
    return f"challenge {x.challenge.number} proved the statement faulty ({x.challenge.fault.reason})"


def _committed(case: Case, x: DisputeRecord) -> Restatement | None:
    stored = case.store.last(Restatement, dispute=x.challenge.number)
    if stored and restated_leaf(case.store, case.history.domain, stored) == x.root:
        return stored
    message = f"the correction of dispute {x.challenge.number} is missing, or is not the one on the chain."
    case.find("root", message, x.challenge.start, x.challenge.account)
    return None


def _is_right(case: Case, x: DisputeRecord, right: PeriodStatement, lines: Sequence[Line]) -> bool:
    number, before = x.challenge.number, len(case.findings)
    statement, restated = restate(case.store, case.books, case.parties[right.account], number, right, lines)
    if stored := _committed(case, x):
        case.compare("corrected statement", stored, statement, right.period, right.account)
        found, due = ({y.slot: y for y in each} for each in (case.store.find(RestatedLine, dispute=number), restated))
        for slot in sorted(found.keys() | due.keys()):
            case.compare("corrected line", found.get(slot), due.get(slot), slot, right.account)
    if x.net != statement.net:
        message = f"the corrected net on the chain is {x.net} millionths, but should be {statement.net}."
        case.find("payout", message, right.period, right.account)
    return len(case.findings) == before

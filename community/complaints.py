"""A member's complaints about what no contract can prove, and the operator's answers."""

from dataclasses import replace

from community.community import Community
from community.records import PeriodStatement, RefusedError
from community.records.disputes import Complaint

MOST_UNANSWERED = 10


def lodge(community: Community, account: int, period: int | None, text: str) -> Complaint:
    """`period` is the start of the day whose statement it is about, if any."""
    store = community.store
    with store.transaction():
        if period is not None and not store.find(PeriodStatement, period=period, account=account):
            day = community.calendar.iso(period)
            raise RefusedError(f"account {account} has no statement that starts at {day}. Name one, or none.")
        if len(store.find(Complaint, account=account, answer=None)) >= MOST_UNANSWERED:
            raise RefusedError(f"account {account} has {MOST_UNANSWERED} complaints waiting. Wait for an answer.")
        last = store.last(Complaint)
        complaint = Complaint(last.id + 1 if last else 1, account, period, text, community.clock())
        store.add([complaint])
    return complaint


def answer(community: Community, complaint: Complaint, text: str) -> Complaint:
    """An answer is never changed, since the member may have relied on it."""
    if complaint.answer == text:
        return complaint
    if complaint.answer is not None:
        raise RefusedError(f"complaint {complaint.id} is answered already, and an answer is not changed.")
    now = community.clock()
    community.store.update(complaint, answer=text, answered_at=now)
    return replace(complaint, answer=text, answered_at=now)

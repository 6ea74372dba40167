"""Challenges that the contract upheld, the statements that answer them, and complaints."""

from dataclasses import dataclass
from typing import Literal

from community.records.billing import Line, PeriodStatement

DisputeStage = Literal["frozen", "corrected", "challenged_again", "paid"]


@dataclass(frozen=True, slots=True)
class Dispute:
    """`id` is the challenge's number on the chain, and `payable_at` the end of its correction's window."""

    id: int
    period: int
    account: int
    fault: int
    slot: int | None
    raised_at: int
    stage: DisputeStage = "frozen"
    payable_at: int | None = None


@dataclass(frozen=True, kw_only=True)
class Restatement(PeriodStatement):
    """The statement that answers a dispute. The one that was challenged stays as it is."""

    dispute: int


@dataclass(frozen=True, slots=True)
class RestatedLine(Line):
    dispute: int


@dataclass(frozen=True, slots=True)
class Complaint:
    """A member's word about something that no contract can prove. It stops no payment."""

    id: int
    account: int
    period: int | None
    text: str
    lodged_at: int
    answer: str | None = None
    answered_at: int | None = None

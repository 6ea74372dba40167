"""What waits for the operator."""

from dataclasses import dataclass

from community.balances import debtors, holders
from community.community import Community
from community.records.access import JoinRequest
from community.records.disputes import Complaint, Dispute
from community.records.operations import Deposit, Withdrawal


@dataclass(frozen=True)
class Waiting:
    applications: int
    open_disputes: int
    unanswered_complaints: int
    withdrawals_to_pay: int
    deposits_not_issued: int
    accounts_in_debt: int


def waiting_for_operator(community: Community) -> Waiting:
    store = community.store
    return Waiting(
        applications=len(store.find(JoinRequest, status="pending")),
        open_disputes=sum(len(store.find(Dispute, stage=stage)) for stage in ("frozen", "challenged_again")),
        unanswered_complaints=len(store.find(Complaint, answered_at=None)),
        withdrawals_to_pay=len(store.find(Withdrawal, paid=False)),
        deposits_not_issued=len(store.find(Deposit, block=None)),
        accounts_in_debt=len(debtors(community, holders(community))),
    )

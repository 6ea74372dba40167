"""What waits for the operator."""

from dataclasses import dataclass

from community.balances import debtors, holders
from community.community import Community
from community.records.operations import Deposit, Withdrawal


@dataclass(frozen=True)
class Waiting:
    withdrawals_to_pay: int
    deposits_not_issued: int
    accounts_in_debt: int


def waiting_for_operator(community: Community) -> Waiting:
    store = community.store
    return Waiting(
        withdrawals_to_pay=len(store.find(Withdrawal, paid=False)),
        deposits_not_issued=len(store.find(Deposit, block=None)),
        accounts_in_debt=len(debtors(community, holders(community))),
    )

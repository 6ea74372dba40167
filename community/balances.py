"""What accounts hold, owe and are owed, as the chain has it now."""

from collections.abc import Sequence
from dataclasses import dataclass

from community.community import Community
from ledger.registry import Role

_HOLDERS = (Role.OPERATOR, Role.MEMBER, Role.UTILITY)


@dataclass(frozen=True, slots=True)
class Balance:
    """In millionths. A debt is what Settlement could not collect, and a claim what it could not yet pay."""

    account: int
    tokens: int
    debt: int
    claim: int
    cap: int


def balances_of(community: Community, accounts: Sequence[int]) -> list[Balance]:
    ledger, keys = community.ledger, [int(community.accounts[x].key, 16) for x in accounts]
    tokens = ledger.token.contract.mapping("balanceOf(address)", keys)
    caps = ledger.registry.contract.mapping("cap(uint256)", accounts)
    rows = zip(accounts, tokens, _positions(community, accounts), caps, strict=True)
    return [Balance(account, held, max(-owed, 0), max(owed, 0), cap % 2**256) for account, held, owed, cap in rows]


def holders(community: Community) -> list[int]:
    """The accounts that pay or are paid."""
    return [x.id for x in community.accounts.values() if x.role in _HOLDERS]


def debtors(community: Community, accounts: Sequence[int]) -> list[int]:
    return [account for account, owed in zip(accounts, _positions(community, accounts), strict=True) if owed < 0]


def _positions(community: Community, accounts: Sequence[int]) -> list[int]:
    return community.ledger.settlement.contract.mapping("position(uint256)", accounts)

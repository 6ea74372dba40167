"""The recorded deposits and withdrawals, against the tokens that the chain issued and burnt."""

from collections import Counter
from collections.abc import Sequence

from community.audit.case import Case
from community.funding import deposit_tag
from community.records.operations import BurnSearch, Deposit, Withdrawal
from ledger.supply import SupplyChange


def check_funding(case: Case, changes: Sequence[SupplyChange]) -> None:
    with case.reading("funding"):
        owners = {key: account for account, keys in case.history.keys.items() for _, key in keys}
        _check_deposits(case, [x for x in changes if x.amount > 0], owners)
        _check_withdrawals(case, [x for x in changes if x.amount < 0], owners)


def _check_deposits(case: Case, issues: Sequence[SupplyChange], owners: dict[str, int]) -> None:
    deposits, first = case.store.find(Deposit), {x.tag: x for x in reversed(issues) if x.tag}
    explained = set()
    for x in deposits:
        issue = first.get(deposit_tag(x))
        on_chain = issue and (owners.get(issue.holder), issue.amount)
        if issue is None and x.block is None:
            case.note("pending", f"deposit {x.id} is recorded, but its tokens are not yet issued.", x.at, x.account)
        elif issue and on_chain == (x.account, x.amount) and x.block in (None, issue.block):
            explained.add(issue)
        else:
            case.find("deposit", f"deposit {x.id} is not as the chain issued it.", x.at, x.account)
    for issue in (x for x in issues if x not in explained):
        message = f"block {issue.block} issued {issue.amount} millionths that no recorded deposit explains."
        if issue.tag:
            case.find("deposit", message, issue.time, owners.get(issue.holder))
        elif deposits and issue.block > deposits[0].after_block:
            # A simulation funds its members with no records, so only what follows the first record is noted.
            case.note("deposit", message, issue.time, owners.get(issue.holder))


def _check_withdrawals(case: Case, burns: Sequence[SupplyChange], owners: dict[str, int]) -> None:
    burnt, searched = Counter[tuple[int, int]](), case.store.last(BurnSearch)
    for burn in burns:
        if burn.holder in owners:
            burnt[burn.block, owners[burn.holder]] -= burn.amount
    stored = {(x.block, x.account): x for x in case.store.find(Withdrawal)}
    for block, account in sorted(burnt.keys() | stored.keys()):
        x, amount = stored.get((block, account)), burnt[block, account]
        if x and x.amount != amount:
            message = f"a withdrawal of {x.amount} millionths is recorded, but block {block} burnt {amount}."
            case.find("withdrawal", message, x.at, account)
        elif x is None and searched and block <= searched.block:
            case.find("withdrawal", f"the withdrawal in block {block} is missing from the records.", account=account)
        elif x is None or not x.paid:
            message = f"the {amount} millionths that were burnt in block {block} are not recorded as paid out."
            case.note("withdrawal", message, account=account)

"""Token balances: each is explained by deposits, withdrawals, transfers, settled statements and incentives."""

from collections import Counter

from community.audit.case import Case
from ledger.registry import OPERATOR_ID


def check_balances(case: Case) -> None:
    history, due = case.history, Counter[int]()
    for period in history.periods.values():
        if period.paid:
            due.update(period.booked)
        elif period.moved:
            case.note("balance", "balances are not checked while this period is being paid.", period.start)
            return
    for event in history.events.values():
        due.update(event.paid)
        due[OPERATOR_ID] -= sum(event.paid.values()) if event.closed else event.budget
    for account, keys in history.keys.items():
        gained = sum(history.balances.get(key, 0) - history.outside_flows.get(key, 0) for _, key in keys)
        debt = history.debts.get(account, 0)
        if (settled := gained + history.claims.get(account, 0) - debt) != due[account]:
            message = f"tokens, claims and debts come to {settled} millionths, but the statements to {due[account]}."
            case.find("balance", message, account=account)
        if debt:
            case.note("balance", f"the account owes {debt} millionths.", account=account)
    if sum(history.balances.values()) != history.total_supply:
        case.find("balance", "the balances do not add up to the token's supply.")

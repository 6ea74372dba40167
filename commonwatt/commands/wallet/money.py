"""The balance, the payment cap, transfers and withdrawals."""

from typing import TYPE_CHECKING, Annotated

import typer

from commonwatt.wallet_flags import Member, with_member

if TYPE_CHECKING:
    from api.client.client import Client
    from api.client.money import Balance, Payment

Amount = Annotated[float, typer.Argument(metavar="AMOUNT", help="In the community's currency.")]


@with_member
def balance(member: Member) -> None:
    """Show this key's tokens, and its account's debt, claim and payment cap, as the chain has them."""
    with member.client() as client:
        _show_balance(member, client, client.money.balance())


@with_member
def cap(member: Member, amount: Amount) -> None:
    """Sign the most that settlement may collect for one day. What a bill has beyond it becomes debt."""
    with member.client() as client:
        _show_balance(member, client, client.money.set_cap(amount))


@with_member
def transfer(
    member: Member,
    to: Annotated[str, typer.Argument(metavar="ADDRESS", help="The key of another account.")],
    amount: Amount,
    unregistered: Annotated[bool, typer.Option("--unregistered", help="Allow a key that no account has.")] = False,
) -> None:
    """Send tokens to another key. It cannot be undone."""
    with member.client() as client:
        _show_payment(member, f"Sent to {to}", client.money.transfer(to, amount, unregistered=unregistered))


@with_member
def withdraw(member: Member, amount: Amount) -> None:
    """Burn tokens, for the operator to pay out as money."""
    with member.client() as client:
        _show_payment(member, "Withdrawn, for the operator to pay out", client.money.withdraw(amount))


def money(amount: float) -> str:
    """With every digit that counts, and at least two decimals."""
    text = f"{amount:,.6f}"
    return text[:-4] + text[-4:].rstrip("0")


def _show_balance(member: Member, client: "Client", x: "Balance") -> None:
    currency = client.community().get("currency")
    amounts = {"Balance": x.balance, "Debt": x.debt, "Claim": x.claim, "Cap a day": x.cap}
    title = f"{x.address}, account {x.account}" if x.account else f"{x.address}, which has no account"
    member.show(x.to_dict() | {"currency": currency}, title, {k: f"{money(v)} {currency}" for k, v in amounts.items()})


def _show_payment(member: Member, title: str, x: "Payment") -> None:
    facts = {"Amount": money(x.amount), "Transaction": x.transaction, "Block": str(x.block or "none yet")}
    member.show(x.to_dict(), title, facts)

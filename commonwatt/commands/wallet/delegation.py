"""Letting another key trade, and ending that."""

from typing import Annotated

import typer

from commonwatt.commands.wallet.orders import Days, Until, end_of, show_placed
from commonwatt.wallet_flags import Member, with_member
from grid.errors import InputError


@with_member
def delegate(
    member: Member,
    address: Annotated[str, typer.Argument(metavar="ADDRESS", help="A new key, which no account has.")],
    firm_kwh: Annotated[float, typer.Option(metavar="KWH", help="The most firm load in a slot.")] = 0.0,
    buy_kwh: Annotated[float, typer.Option(metavar="KWH", help="The most of other bids in a slot.")] = 0.0,
    buy_limit: Annotated[float | None, typer.Option(metavar="PRICE", help="The highest price of those.")] = None,
    sell_kwh: Annotated[float, typer.Option(metavar="KWH", help="The most that is offered in a slot.")] = 0.0,
    sell_limit: Annotated[float, typer.Option(metavar="PRICE", help="The lowest price of an offer.")] = 0.0,
    until: Until = None,
    days: Days = None,
) -> None:
    """Let another key sign your orders within limits. It cannot move money, and you can revoke it at once."""
    if buy_kwh and buy_limit is None:
        raise InputError("--buy-kwh needs --buy-limit, the highest price that the delegate may bid.")
    with member.client() as client:
        placed = client.delegations.grant(
            address,
            end_of(client, until, days),
            firm_kwh=firm_kwh,
            buy_kwh=buy_kwh,
            buy_limit=buy_limit or 0.0,
            sell_kwh=sell_kwh,
            sell_limit=sell_limit,
        )
    show_placed(member, f"{address} may trade for you", [placed])


@with_member
def revoke(
    member: Member,
    address: Annotated[str | None, typer.Argument(metavar="[ADDRESS]", help="By default, every delegate.")] = None,
) -> None:
    """End a delegation at once. The delegate's orders for gates that are still open lapse."""
    with member.client() as client:
        revoked = client.delegations.revoke(address)
    show_placed(member, f"Delegations revoked: {len(revoked)}", revoked)

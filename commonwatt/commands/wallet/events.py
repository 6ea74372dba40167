"""Demand-response events, and offers for them."""

from typing import Annotated

import typer

from commonwatt import output
from commonwatt.wallet_flags import Member, with_member


@with_member
def events(member: Member) -> None:
    """List the demand-response events that are not over, with your baseline for each."""
    with member.client() as client:
        found = [x | {"own": client.events.baseline(x["id"])} for x in client.events.open()]
    keys = "id", "kind", "stage", "start", "end", "max_price"
    rows = [[str(x[key]) for key in keys] + [str(x["own"]["baseline_kwh"]).lower()] for x in found]
    listing = output.Listing(("event", "kind", "stage", "start", "end", "most paid", "baseline kWh"), rows, 5)
    member.show({"events": found}, f"Open events: {len(found)}", {}, *([listing] if rows else []))


@with_member
def offer(
    member: Member,
    event: Annotated[int, typer.Argument(metavar="EVENT", help="Its number.")],
    reduction_kwh: Annotated[float, typer.Argument(metavar="KWH", help="Below your baseline, over the whole event.")],
    price: Annotated[float, typer.Argument(metavar="PRICE", help="For each kWh.")],
) -> None:
    """Offer to draw less in a demand-response event. You make one offer for it, and cannot change it."""
    with member.client() as client:
        answer = client.events.offer(event, reduction_kwh, price)
    member.show(answer, f"Offered for event {event}", {"Reduction": f"{reduction_kwh:g} kWh", "Price": f"{price:g}"})

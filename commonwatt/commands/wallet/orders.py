"""Signing, sending and cancelling orders, and their receipts."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from commonwatt import meter_flags, output
from commonwatt.commands.wallet.membership import read_json
from commonwatt.wallet_flags import Member, check_replaceable, with_member
from grid.errors import InputError

if TYPE_CHECKING:
    from api.client.client import Client
    from api.client.drafts import Draft
    from api.client.orders import Placed
    from api.client.values import When
    from grid.slots import Calendar

DEFAULT_DAYS = 30

Slot = Annotated[
    str | None, typer.Option(metavar="TIME", help="The slot's start. By default, the next whose gate is open.")
]
Buy = Annotated[list[str] | None, typer.Option(metavar="KWH@PRICE", help="A bid. May be repeated.")]
Sell = Annotated[list[str] | None, typer.Option(metavar="KWH@PRICE", help="An offer. May be repeated.")]
Firm = Annotated[float | None, typer.Option(metavar="KWH", help="Load that is to be served at any price.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="When it ends.")]
Days = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=36_500, help=f"Or how long it lasts. By default {DEFAULT_DAYS}.")
]


@with_member
def order(
    member: Member,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A CSV of side, energy_kwh, price and, if wanted, time.")
    ] = None,
    buy: Buy = None,
    sell: Sell = None,
    firm: Firm = None,
    slot: Slot = None,
    offline: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Reach no server, and write the signed orders to this file.")
    ] = None,
    nonce: Annotated[
        int | None, typer.Option(metavar="N", help="With --offline: above that of any set that it replaces. Else 1.")
    ] = None,
    decimal: meter_flags.Decimal = None,
) -> None:
    """Sign and place orders, and keep the receipt. They are your whole position in a slot, and replace others."""
    given = _drafts(buy, sell, firm)
    if bool(given) == bool(file):
        raise InputError("give either a file of orders, or any of --buy, --sell and --firm.")
    if offline:
        _sign_offline(member, file, given, slot, 1 if nonce is None else nonce, decimal, offline)
        return
    if nonce is not None:
        raise InputError("--nonce is for --offline. Online, the next one is looked up.")
    with member.client() as client:
        by_slot = _by_slot(file, given, slot, client.session.calendar, decimal)
        if None in by_slot:
            placed = [client.orders.place(by_slot[None])]
        else:
            placed = client.orders.place_many({when: x for when, x in by_slot.items() if when is not None})
    show_placed(member, "Orders placed", placed)


@with_member
def send(
    member: Member, file: Annotated[Path, typer.Argument(metavar="FILE", help="As `order --offline` wrote it.")]
) -> None:
    """Send orders that were signed offline. The member's key or a delegate's may send them."""
    document = read_json(file, limit_mb=1)
    with member.client() as client:
        show_placed(member, "Orders placed", client.orders.submit(document))


@with_member
def cancel(
    member: Member,
    slot: Slot = None,
    standing: Annotated[bool, typer.Option("--standing", help="Cancel the standing order instead.")] = False,
) -> None:
    """Trade nothing in a slot. Whatever your meter then reads is billed as a deviation."""
    if slot and standing:
        raise InputError("give --slot or --standing, not both.")
    with member.client() as client:
        placed = client.orders.cancel_standing() if standing else client.orders.cancel(slot)
    show_placed(member, "Standing order cancelled" if standing else "Orders cancelled", [placed])


@with_member
def standing(
    member: Member,
    buy: Buy = None,
    sell: Sell = None,
    firm: Firm = None,
    usual: Annotated[bool, typer.Option(help="Add your usual load, or offer your usual surplus.")] = True,
    surplus_floor: Annotated[float, typer.Option(metavar="PRICE", help="The least for your usual surplus.")] = 0.0,
    until: Until = None,
    days: Days = None,
) -> None:
    """Sign orders for every slot in which you send no others. One may be limited to hours: KWH@PRICE/22:00-07:00."""
    orders = _drafts(buy, sell, firm)
    with member.client() as client:
        placed = client.orders.stand(orders, end_of(client, until, days), usual=usual, surplus_floor=surplus_floor)
    show_placed(member, "Standing order placed", [placed])


@with_member
def receipts(member: Member, out: Annotated[Path, typer.Argument(metavar="OUT.csv")]) -> None:
    """Write all your receipts to one file, for `commonwatt audit --receipts`."""
    from api.client.records import Records
    from community.receipts import write_receipts

    if not member.records.is_dir():
        raise InputError(f"{member.records}: there are no such records. Give --keystore or --records.")
    check_replaceable(out, "format,")
    kept = Records(member.records).receipts()
    write_receipts(out, kept)
    member.show({"receipts": len(kept), "out": str(out)}, f"Wrote {out}", {"Receipts": f"{len(kept):,}"})


def end_of(client: "Client", until: str | None, days: int | None) -> "When":
    if until and days:
        raise InputError("give --until or --days, not both.")
    return until or client.session.now().next_slot + 86_400 * (days or DEFAULT_DAYS)


def show_placed(member: Member, title: str, placed: Sequence["Placed"]) -> None:
    listing = output.Listing(("from", "nonce"), [(x.slot, str(x.nonce)) for x in placed])
    facts = {"Receipts": f"signed by the operator, and kept in {member.records}"}
    member.show({"placed": [x.to_dict() for x in placed]}, title, facts, listing)


def _drafts(buy: Sequence[str] | None, sell: Sequence[str] | None, firm: float | None) -> list["Draft"]:
    from api.client.drafts import Draft

    drafts = [] if firm is None else [Draft("buy", firm, None)]
    for side, texts in (("buy", buy), ("sell", sell)):
        for text in texts or ():
            figures, _, hours = text.partition("/")
            try:
                kwh, price = map(float, figures.split("@"))
            except ValueError:
                raise InputError(f"--{side} is '{text[:40]}'. Write the kWh and the price as in 1.5@0.18.") from None
            drafts.append(Draft(side, kwh, price, hours or None))
    return drafts


def _by_slot(
    file: Path | None, given: list["Draft"], slot: str | None, calendar: "Calendar", decimal: str | None
) -> Mapping[int | None, list["Draft"]]:
    from api.client.drafts import read_drafts
    from api.client.values import slot_of

    by_slot: dict[int | None, list[Draft]] = {None: given}
    if file:
        by_slot = read_drafts(file, calendar, decimal)
    if slot and None not in by_slot:
        raise InputError(f"{file}: has a column of times. Remove it, or leave out --slot.")
    return {slot_of(calendar, slot): by_slot[None]} if slot else by_slot


def _sign_offline(
    member: Member,
    file: Path | None,
    given: list["Draft"],
    slot: str | None,
    nonce: int,
    decimal: str | None,
    out: Path,
) -> None:
    from api.client.drafts import plain_orders, sign_set
    from grid.files import replacing

    def no_rules() -> NoReturn:
        raise InputError("offline, the price of firm load is not known. Bid the rule book's value_of_lost_load.")

    check_replaceable(out, '{"format"')
    known, sets = member.known, []
    if known.identity is None or (account := known.accounts.get(member.wallet.address)) is None:
        raise InputError(
            f"{member.records}: does not say which chain and account this key signs for. "
            "Run `commonwatt wallet status` once, or copy those records from where it was run."
        )
    for start, drafts in _by_slot(file, given, slot, known.identity.calendar, decimal).items():
        if start is None:
            raise InputError("offline, the next slot is not known. Give --slot.")
        sets.append(sign_set(member.wallet, known.identity, account, start, nonce, plain_orders(drafts, no_rules))[0])
    with replacing(out) as written:
        json.dump({"format": 1, "chain_id": known.identity.chain_id, "account": account, "sets": sets}, written)
    member.show({"out": str(out), "slots": len(sets)}, f"Wrote {out}", {"Slots": str(len(sets)), "Nonce": str(nonce)})

"""Listing, verifying and disputing statements."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from commonwatt import output
from commonwatt.commands.wallet.money import money
from commonwatt.wallet_flags import Member, check_replaceable, with_member
from grid.errors import InputError

if TYPE_CHECKING:
    from api.client.verifying import Verified

Day = Annotated[str | None, typer.Argument(metavar="[DAY]", help="A local date. By default, the latest statement's.")]
Saved = Annotated[Path | None, typer.Option("--file", metavar="FILE", help="A saved proof, in place of the server's.")]


@with_member
def statements(member: Member) -> None:
    """List your statements as the server shows them. Money received is positive."""
    with member.client() as client:
        found = client.statements.all()
    rows = [
        (str(x["day"]), str(x["status"]), f"{x['import_kwh']:,.3f}", f"{x['export_kwh']:,.3f}", money(x["net"]))
        for x in reversed(found)
    ]
    listings = [output.Listing(("day", "status", "import kWh", "export kWh", "net"), rows, 2)] if rows else []
    member.show({"statements": found}, f"Statements: {len(found)}", {}, *listings)


@with_member
def verify(
    member: Member,
    day: Day = None,
    file: Saved = None,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Keep the proof in this file.")] = None,
    accept_chain: Annotated[
        bool, typer.Option("--accept-chain", help="Go on from the chain as it is, though it has been rewritten.")
    ] = False,
) -> None:
    """Check a statement against the chain and your receipts. It exits with 1 if anything is wrong.

    A saved proof needs no passphrase and, with --rpc-url, nothing from the operator's server.
    """
    if file and (day or save):
        raise InputError("--file is a proof of one day. Leave out the day and --save.")
    if file:
        verified = _verify_saved(member, file, accept_chain)
    else:
        if save:
            check_replaceable(save, '{"format"')
        with member.client() as client:
            verified = client.statements.verify(day, save=save, accept_chain=accept_chain)
    _show(member, verified)
    if not verified.ok:
        raise typer.Exit(1)


@with_member
def dispute(
    member: Member,
    day: Day = None,
    file: Saved = None,
    complaint: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Only write to the operator, of what no contract can prove.")
    ] = None,
) -> None:
    """Prove a statement's fault to the contract, which freezes its payment until it is corrected.

    It verifies the statement first, and sends nothing if there is no such fault.
    """
    if file and (day or complaint is not None):
        raise InputError("--file is a proof of one day. Leave out the day and --complaint.")
    with member.client() as client:
        if complaint is not None:
            answer = client.statements.complain(complaint, day)
            member.show(answer, f"Complaint {answer.get('id')} is lodged. It stops no payment", {})
            return
        answer = client.statements.dispute(
            client.statements.verify_file(file) if file else client.statements.verify(day)
        )
    facts = {"Fault": answer["message"], "Transaction": answer["transaction"]}
    title = "is frozen" if answer["block"] else "will be frozen once the transaction has a block"
    member.show(answer, f"The payment for {answer['day']} {title}", facts)


def _verify_saved(member: Member, file: Path, accept_chain: bool) -> "Verified":
    from api.client.statements import read_proof
    from api.client.transport import ServiceError
    from api.client.verifying import check_proof
    from api.client.wallet import Wallet
    from ledger.keystore import keystore_address

    proof = read_proof(file)
    key = (keystore_address(member.keystore) or member.wallet.address) if member.keystore.exists() else None
    try:
        with member.client(Wallet.create()) as client:  # Any key will do, unless the node wants a sign-in.
            return check_proof(client.session, proof, key, accept_chain)
    except ServiceError as error:
        if error.status != 401 or member.rpc_url:
            raise
    with member.client() as client:
        return check_proof(client.session, proof, key, accept_chain)


def _show(member: Member, verified: "Verified") -> None:
    x = verified.to_dict()
    facts = {
        "Status": x["status"],
        "Import": f"{x['import_kwh']:,.3f} kWh",
        "Export": f"{x['export_kwh']:,.3f} kWh",
        "Window ends": x["payable_at"] or "not yet begun",
        "Chain": f"block {x['block']:,}, {x['block_hash']}",
    }
    if x["can_dispute"]:
        facts["Next"] = f"until the window ends, run: commonwatt wallet dispute {x['day']}"
    amounts = [(y["name"], y["amount"]) for y in x["lines"]] + [("paid already", -x["prepaid"])] * bool(x["prepaid"])
    listings = [output.Listing(("line", "received"), [(a, money(b)) for a, b in (*amounts, ("net", x["net"]))])]
    if x["failures"]:
        listings.append(
            output.Listing(("slot", "failure"), [(y["slot"] or "", y["message"]) for y in x["failures"]], 2)
        )
    if x["notes"]:
        listings.append(output.Listing(("note",), [(y,) for y in x["notes"]]))
    verdict = "is verified" if verified.ok else "FAILED verification"
    member.show(x, f"The statement of account {x['account']} for {x['day']} {verdict}", facts, *listings)

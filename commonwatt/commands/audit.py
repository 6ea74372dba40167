"""`commonwatt audit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import commonwatt
from commonwatt import output

if TYPE_CHECKING:
    from community.audit import Verdict

EXAMPLE = "commonwatt audit out/demo"


def run(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A community's folder, such as simulate writes.")],
    receipts: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A member's own CSV of receipts. May be repeated.")
    ] = None,
    rpc_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Your own node, if the community is on an external network.")
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Check a community's records against its chain.

    It trusts only the chain, changes nothing, and exits with 1 if it finds anything.
    """
    verdict = commonwatt.audit(folder, receipts=receipts or (), rpc_url=rpc_url, progress=output.progress)
    if as_json:
        output.print_json(verdict.to_dict())
    else:
        summarise(verdict, folder)
    if not verdict.ok:
        raise typer.Exit(1)


def summarise(verdict: "Verdict", folder: Path) -> None:
    facts = {
        "Slots solved again": f"{verdict.slots_checked:,}",
        "Days of statements": f"{verdict.periods_checked:,}",
        "Events": f"{verdict.events_checked:,}",
        "Signatures": f"{verdict.signatures_checked:,}",
        "Receipts": f"{verdict.receipts_checked:,}",
        "Chain": f"{verdict.blocks:,} blocks, ending in {verdict.head_hash}" if verdict.head_hash else "not valid",
    }
    listings = [
        output.Listing(("slot", "member", title), [(x.slot or "", x.member or "", x.message) for x in listed], 3)
        for title, listed in (("finding", verdict.findings), ("note", verdict.notes))
        if listed
    ]
    output.print_summary(f"The audit of {folder} {'passed' if verdict.ok else 'FAILED'}", facts, *listings)

"""Signing and sending readings with a meter's key."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from commonwatt import meter_flags, output
from commonwatt.wallet_flags import Member, with_member
from grid.errors import InputError


@with_member
def reading(
    member: Member,
    account: Annotated[int, typer.Option(metavar="N", help="The account that is metered, not the meter's own.")],
    import_kwh: Annotated[float | None, typer.Option(metavar="KWH", help="Drawn in the slot.")] = None,
    export_kwh: Annotated[float | None, typer.Option(metavar="KWH", help="Fed in.")] = None,
    slot: Annotated[
        str | None, typer.Option(metavar="TIME", help="The slot's start. By default, the one that ended last.")
    ] = None,
    file: Annotated[
        Path | None, typer.Option("--file", metavar="CSV", help="Many slots: time, import_kwh and export_kwh.")
    ] = None,
    estimated: Annotated[bool, typer.Option("--estimated", help="Sign them as estimates.")] = False,
    decimal: meter_flags.Decimal = None,
) -> None:
    """Sign readings with a meter's key, and send them. It exits with 1 if any is refused."""
    from api.client.meter import read_metered

    if (import_kwh is None and export_kwh is None) != bool(file) or (file and slot):
        raise InputError("give either --file, or one slot's --import-kwh and --export-kwh.")
    with member.client() as client:
        calendar = client.session.calendar
        if file:
            rows = [x._replace(estimated=estimated) for x in read_metered(file, calendar, decimal)]
            outcomes = client.meter.send_all(account, rows)
        else:
            outcomes = [client.meter.send(account, import_kwh or 0, export_kwh or 0, slot=slot, estimated=estimated)]
    refused = [(calendar.iso(x["slot"]), str(x["reason"])) for x in outcomes if x["status"] == "refused"]
    counts = {str(status).capitalize(): f"{n:,}" for status, n in Counter(x["status"] for x in outcomes).items()}
    listings = [output.Listing(("slot", "why it was refused"), refused, 2)] if refused else []
    member.show({"refused": len(refused), "readings": outcomes}, f"Readings of account {account}", counts, *listings)
    if refused:
        raise typer.Exit(1)

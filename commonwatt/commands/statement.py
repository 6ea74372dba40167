"""`commonwatt statement`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import commonwatt
from commonwatt import output

if TYPE_CHECKING:
    from commonwatt._statements import DayStatement

EXAMPLE = """\
commonwatt statement out/demo --member "Home 1"
commonwatt statement out/demo --member Utility --day 2026-05-13 --json"""


def run(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A community's folder, such as simulate writes.")],
    member: Annotated[str, typer.Option(metavar="NAME", help="A party's name, or the number of its account.")],
    day: Annotated[str | None, typer.Option(metavar="DATE", help="One local day. Without it, every day.")] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Show a member's statements: every line, where the energy came from, and its CO2.

    Money received is positive, and money paid is negative.
    """
    result = commonwatt.statements(folder, member, day=day)
    if as_json:
        output.print_json(result.to_dict())
        return
    for x in result.statements:
        rows = [(line.name, f"{line.quantity:,g} {line.unit}" if line.unit else "", line.amount) for line in x.lines]
        rows.append(("Total", "", x.total))
        if x.prepaid:
            rows += [("Paid already", "", x.prepaid), ("Net", "", x.net)]
        listing = output.Listing(("line", "on", result.currency), [(*row[:2], f"{row[2]:,.4f}") for row in rows], 2)
        output.print_summary(f"{result.member}, {x.day} ({x.status})", _facts(x), listing)
        output.print_text("\n")
    facts = {"Days": str(len(result.statements)), "Total": f"{result.total:,.2f} {result.currency}"}
    output.print_summary(f"{result.member}, account {result.account}", facts)


def _facts(x: "DayStatement") -> dict[str, str]:
    energies = {"Import": x.import_kwh}
    if x.origin:
        energies["  neighbours, renewable"] = x.origin.local_renewable_kwh
        energies["  neighbours, other"] = x.origin.local_other_kwh
        energies["  grid"] = x.origin.grid_kwh
    facts = {label: f"{kwh:,.3f} kWh" for label, kwh in (energies | {"Export": x.export_kwh}).items()}
    facts["CO2"] = "not in the rule book" if x.co2_kg is None else f"{x.co2_kg:,.3f} kg"
    return facts | ({"Estimated slots": str(x.estimated_slots)} if x.estimated_slots else {})

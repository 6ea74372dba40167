"""`commonwatt monitor`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import commonwatt
from commonwatt import output

if TYPE_CHECKING:
    from community.monitoring import Concentration

EXAMPLE = "commonwatt monitor out/demo"


def run(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A community's folder, such as simulate writes.")],
    as_json: output.JsonFlag = False,
) -> None:
    """Show market concentration and pivotal members.

    A member is pivotal if all the others together could not have held a congested limit. It changes nothing.
    """
    report = commonwatt.monitor(folder, progress=output.progress)
    if as_json:
        output.print_json(report.to_dict())
        return
    sides = {"Sellers": report.sellers, "Buyers": report.buyers}
    facts = {
        "Slots cleared from bids": f"{report.slots:,}, of which {report.congested_slots:,} congested",
        **{name: _concentration(side) for name, side in sides.items()},
        "Pivotal members": str(len({x.account for x in report.pivotal})),
    }
    listings = [
        output.Listing((f"largest {name.lower()}", "share"), [(x.member, f"{x.share:.1%}") for x in side.largest])
        for name, side in sides.items()
    ]
    rows = [(x.member, x.limit, x.worst_slot, f"{x.slots:,}", f"{x.lowest_rsi:.2f}") for x in report.pivotal]
    listings.append(output.Listing(("pivotal", "limit", "worst slot", "slots", "RSI"), rows, 3))
    output.print_summary(f"The market in {folder}", facts, *(x for x in listings if x.rows))


def _concentration(side: "Concentration") -> str:
    if side.hhi is None:
        return "none"
    return f"{side.energy_kwh:,.1f} kWh, HHI {side.hhi:,.0f} overall and {side.mean_slot_hhi:,.0f} in a slot"

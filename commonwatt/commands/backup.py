"""`commonwatt backup`."""

from pathlib import Path
from typing import Annotated

import typer

import commonwatt
from commonwatt import output

EXAMPLE = "commonwatt backup our-street /mnt/backups/monday"


def run(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A community's folder.")],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A new or empty folder for the copy.")],
    secrets: Annotated[bool, typer.Option("--secrets", help="Copy the keys and any passphrase as well.")] = False,
    as_json: output.JsonFlag = False,
) -> None:
    """Copy a community as of one moment, even while it is served.

    The copy is a community's folder. To restore it, put the secrets back in it and serve it.
    """
    result = commonwatt.backup(folder, out, secrets=secrets).to_dict()
    if as_json:
        output.print_json(result)
        return
    facts = {
        "Chain": f"{result['blocks']:,} blocks",
        "Size": f"{result['bytes'] / 1e6:,.1f} MB",
        "Secrets": "copied: guard this folder as you do the original" if secrets else "left out",
    }
    output.print_summary(f"{folder} is backed up in {out}", facts)

"""`commonwatt move`."""

from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

import commonwatt
from commonwatt import output

EXAMPLE = "commonwatt move our-street --database postgresql://commonwatt@db.example/street"


def run(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A stopped community's folder, or a backup.")],
    database: Annotated[
        str, typer.Option(metavar="URL", help="An empty PostgreSQL database. The password may be in $PGPASSWORD.")
    ],
    as_json: output.JsonFlag = False,
) -> None:
    """Move a community into PostgreSQL, or restore a backup there.

    Everything is read back and compared before it counts. Several servers can then run the community together.
    """
    result = commonwatt.move(folder, database)
    if as_json:
        output.print_json(result.to_dict())
        return
    facts = {
        "Chain": f"{result.blocks:,} blocks",
        "Old files": f"in {result.set_aside}. Delete them once the audit passes",
        "Next": f"commonwatt audit {quote(str(folder))}",
    }
    output.print_summary(f"{folder} is now in {result.database}", facts)

"""`commonwatt rules`."""

import json
from pathlib import Path
from textwrap import shorten
from typing import Annotated

import typer

import commonwatt
from commonwatt import output

EXAMPLE = "commonwatt rules examples/rule-book.toml\ncommonwatt rules out/demo --out out/books"
VALUE_WIDTH = 60


def run(
    source: Annotated[Path, typer.Argument(metavar="DIR|FILE", help="A community's folder, or a rule book in TOML.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write each book here, with its feeder.")] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Show rule books, their hashes and their differences.

    A file is checked, and its hash is the one that it would have on the chain.
    """
    found = commonwatt.read_rules(source)
    result, written = found.to_dict(), found.write(out) if out else []
    if as_json:
        output.print_json(result)
        return
    facts, rows = {}, []
    for book in result["books"]:
        feeder = f"{book['buses']:,} buses" if book["buses"] else "no feeder"
        facts[f"Version {book['version']}"] = f"from {book['start']}, {book['rules']['mechanism']}, {feeder}"
        facts[f"Hash {book['version']}"] = book["hash"]
        rows += [(str(book["version"]), x["key"], _shown(x["before"]), _shown(x["after"])) for x in book["changes"]]
    facts |= {"Written": ", ".join(map(str, written))} if written else {}
    listings = [output.Listing(("version", "key", "before", "after"), rows, 4)] if rows else []
    output.print_summary(f"The rules in {source}", facts, *listings)


def _shown(value: object) -> str:
    if value is None:
        return "not set"
    return value if isinstance(value, str) else shorten(json.dumps(value, ensure_ascii=False), VALUE_WIDTH)

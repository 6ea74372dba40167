"""Measure the tables of docs/performance.md again, and write them into it.

The page says which: a comment `<!-- rows: auction home -->` stands before the table of those benchmarks' rows.
"""

import argparse
import os
import platform
import re
from collections.abc import Callable, Collection
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

from benchmarks.rows import Row, table

PAGE = Path(__file__).parents[1] / "docs/performance.md"
_TABLE = re.compile(r"^(<!-- rows: ([\w ]+) -->\n)(?:\|.*\n)*", re.MULTILINE)
_MACHINE = re.compile(r"^Measured on .*$", re.MULTILINE)


def machine() -> str:
    facts = Path("/proc/cpuinfo")
    named = re.search(r"^model name\s*: (.*)$", facts.read_text("utf-8") if facts.exists() else "", re.MULTILINE)
    processor, system = named[1] if named else platform.machine(), platform.system()
    return f"Measured on {os.cpu_count()} cores of {processor}, with {system} and Python {platform.python_version()}."


def _rows_of(name: str) -> list[Row]:
    return import_module(f"benchmarks.{name}").rows()


def measure(name: str) -> list[Row]:
    """In a new process, so that no benchmark inherits another's memory or caches."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        rows = pool.submit(_rows_of, name).result()
    print(table(rows), end="\n\n", flush=True)
    return rows


def renew(page: Path, only: Collection[str] = (), run: Callable[[str], list[Row]] = measure) -> None:
    """The page is saved after each table, so that a later failure loses no figures."""
    tables = [found[2].split() for found in _TABLE.finditer(page.read_text("utf-8"))]
    if unknown := set(only).difference(*tables):
        raise SystemExit(f"{page.name} has no rows of {', '.join(sorted(unknown))}.")
    for number, names in enumerate(tables):
        if not only or set(only) & set(names):
            rows = table(row for name in names for row in run(name))
            text = _MACHINE.sub(lambda _: machine(), page.read_text("utf-8"))
            found = list(_TABLE.finditer(text))[number]
            page.write_text(f"{text[: found.end(1)]}{rows}\n{text[found.end() :]}", "utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="renew only the tables that hold these benchmarks")
    renew(PAGE, parser.parse_args().only)

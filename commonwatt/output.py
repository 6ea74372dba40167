"""What commands print: one JSON object or a summary on standard output, and everything else on standard error.

Any text may come from a user's file, so none is read as markup and none reaches the terminal as a control code.
"""

import json
import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, TypeVar

import typer

from grid.errors import InputError

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of a summary.")]

PIPE_CLOSED = 141  # what a shell reports for a program that SIGPIPE ended
ROWS_SHOWN = 40
PROGRESS_SECONDS = 15

T = TypeVar("T")


@dataclass(frozen=True)
class Listing:
    """A table within a summary. The first `text_columns` are aligned left, and the figures after them right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1


def print_json(result: Mapping[str, object]) -> None:
    print_text(json.dumps(result, allow_nan=False) + "\n")


def print_summary(title: str, facts: Mapping[str, str], *listings: Listing) -> None:
    """A title, labelled figures, and the first rows of each listing."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, emoji=False, highlight=False)
    with console.capture() as captured:
        console.print(_visible(title), style="bold", soft_wrap=True)
        width = max(map(len, facts), default=0)
        for label, value in facts.items():
            console.print(_visible(f"  {label:{width}}  {value}"), soft_wrap=True)
        for listing in listings:
            table = Table(box=box.SIMPLE_HEAD, show_edge=False)
            for index, name in enumerate(listing.header):
                is_text = index < listing.text_columns
                table.add_column(_visible(name), justify="left" if is_text else "right", overflow="fold")
            for row in listing.rows[:ROWS_SHOWN]:
                table.add_row(*map(_visible, row))
            console.print()
            console.print(table)
            if len(listing.rows) > ROWS_SHOWN:
                console.print(f" and {len(listing.rows) - ROWS_SHOWN:,} more rows; --json prints them all")
    print_text(captured.get())


def print_text(text: str) -> None:
    """Write to standard output now, so that a failure is seen here and not as the interpreter shuts down."""
    if sys.stdout is None:
        raise InputError("standard output is closed. Send it to a file or a pipe.")
    encoding = sys.stdout.encoding or "utf-8"
    try:
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()
    except OSError as error:
        # What is left in the buffer would fail once more at exit, with a message of Python's own.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise typer.Exit(PIPE_CLOSED) from None
        raise InputError(f"standard output cannot be written ({error.strerror}). Send it somewhere else.") from None


def progress(steps: Sequence[T], title: str, /) -> Iterator[T]:
    """A bar on a terminal. In a log, a line as the work starts and then one every few seconds."""
    if sys.stderr is not None and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track

        yield from track(steps, f"{title:20}", console=Console(stderr=True), refresh_per_second=4)
        return
    _to_stderr(f"{title} ...")
    reported = time.monotonic()
    for done, step in enumerate(steps):
        if time.monotonic() - reported > PROGRESS_SECONDS:
            _to_stderr(f"{title}: {done / len(steps):.0%}")
            reported = time.monotonic()
        yield step


def note(message: str) -> None:
    _to_stderr(message)


def warn(message: str) -> None:
    _to_stderr(f"warning: {message}")


def print_error(message: str) -> None:
    _to_stderr(f"error: {message}")


def _to_stderr(message: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError):
            print(*map(_visible, message.split("\n")), sep="\n", file=sys.stderr, flush=True)


def _visible(text: str) -> str:
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)

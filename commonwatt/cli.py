"""The command line: the table of commands, and the exit status of each kind of failure."""

import os
import signal
import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

import commonwatt
from commonwatt import output
from grid.errors import CommonwattError, InputError

# Each is a module of `commonwatt.commands` with a function `run` and the text of an `EXAMPLE`.
# A name of two words is a subcommand: the first word names the module, whose `HELP` describes the group.
# A module with `SUBCOMMANDS` is a whole group: it gives each one's function, and the arguments of its example.
COMMANDS = (
    "simulate",
    "compare",
    "sweep",
    "audit",
    "statement",
    "monitor",
    "rules",
    "clear",
    "schedule",
    "meters inspect",
    "scenario new",
    "init",
    "serve",
    "backup",
    "move",
    "wallet",
    "agent",
)

FAILED, BAD_INPUT, INTERRUPTED, TERMINATED = 1, 2, 130, 143
DEBUG_VARIABLE = "COMMONWATT_DEBUG"


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(TERMINATED))  # so that drafts are cleared away
    try:
        build_app()(prog_name="commonwatt")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        _fail(error)


def build_app() -> typer.Typer:
    # Plain help, because importing Rich's formatter would double the start-up time.
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback(
        epilog=_example("commonwatt simulate brooklyn --days 2 --out out/first"),
        context_settings={"help_option_names": ["-h", "--help"]},
    )(_root)
    for name in COMMANDS:
        word, _, subcommand = name.partition(" ")
        module = import_module(f"commonwatt.commands.{word}")
        parent, example, group = app, _example(module.EXAMPLE), getattr(module, "SUBCOMMANDS", {})
        if subcommand or group:
            parent = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help=module.HELP, epilog=example)
            app.add_typer(parent, name=word)
        for each, (function, arguments) in group.items():
            parent.command(each, epilog=_example(f"commonwatt {word} {each} {arguments}"))(function)
        if not group:
            parent.command(subcommand or word, epilog=example)(module.run)
    return app


def _example(text: str) -> str:
    """A leading backspace keeps the help formatter from re-wrapping the lines."""
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in text.splitlines())


def _show_version(wanted: bool) -> None:
    if wanted:
        output.print_text(f"commonwatt {commonwatt.__version__}\n")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """A neighbourhood electricity market: every trade fits the wires, and every bill adds up.

    Exit status: 0 done, 1 a check failed or no solution was found, 2 bad input.
    """


def _fail(error: Exception) -> NoReturn:
    if isinstance(error, CommonwattError):
        message, status = str(error), BAD_INPUT if isinstance(error, InputError) else FAILED
    elif isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        message, status = (
            f"{place}{error.strerror or error}. Check the path, its permissions and free space.",
            BAD_INPUT,
        )
    elif isinstance(error, MemoryError):
        message, status = "out of memory. Try a smaller input.", FAILED
    else:
        message = f"a fault in Commonwatt ({type(error).__name__}: {error}). Set {DEBUG_VARIABLE}=1 to see where."
        status = FAILED
    output.print_error(message)
    sys.exit(status)

"""Secrets for commands: from a file, an environment variable or a prompt. A flag would show to other users."""

import getpass
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from commonwatt import output
from grid.errors import InputError

VARIABLE = "COMMONWATT_PASSPHRASE"
SHORTEST_ADVISED = 10

PassphraseFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help=f"Its first line is the passphrase. Else ${VARIABLE} is, or it is asked for."),
]


def passphrase(
    file: Path | None, *, new: bool = False, variable: str = VARIABLE, flag: str = "--passphrase-file"
) -> str:
    """A `new` one is asked for twice, and may not be empty."""
    if file is not None:
        text = next(iter(read_secret(file).split("\n"))).removesuffix("\r")
    elif variable in os.environ:
        text = os.environ[variable]
    else:
        fix = f"Give {flag}, or set {variable}."
        text = ask("New passphrase" if new else "Passphrase", fix)
        if new and ask("The same again", fix) != text:
            raise InputError("the two passphrases differ. Try again.")
    if new and not text:
        raise InputError("the passphrase is empty. Choose one, since it is all that protects the key.")
    if new and len(text) < SHORTEST_ADVISED:
        output.warn(f"a passphrase of under {SHORTEST_ADVISED} characters is soon guessed by whoever gets the file.")
    return text


def read_secret(file: Path) -> str:
    from grid.files import read_text

    text = read_text(file, limit_mb=1)
    if os.name == "posix" and file.is_file() and file.stat().st_mode & 0o077:
        output.warn(f"other users can read {file}. Run: chmod 600 {file}")
    return text


def ask(what: str, otherwise: str) -> str:
    """What is typed is not shown."""
    if sys.stdin is None or not sys.stdin.isatty():
        raise InputError(f"{what.lower()}: there is no terminal to ask on. {otherwise}")
    try:
        return getpass.getpass(f"{what}: ")
    except EOFError:
        raise InputError(f"{what.lower()}: none was typed. {otherwise}") from None

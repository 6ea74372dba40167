"""Joining, and reaching any route as oneself."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from commonwatt import output
from commonwatt.wallet_flags import Member, with_member
from grid.errors import InputError

METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")
LARGEST_BODY_MB = 200


@with_member
def join(
    member: Member,
    code: Annotated[str, typer.Argument(metavar="CODE", help="From the operator's invitation. - reads it from input.")],
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="How neighbours and the operator know you.")],
) -> None:
    """Apply to join a community, with the code of an invitation."""
    with member.client() as client:
        answer = client.join(sys.stdin.readline(1000).strip() if code == "-" else code, name)
    member.show(answer, f"{name} has applied", _facts(answer))


@with_member
def status(member: Member) -> None:
    """Show this key's account and standing, and the next gate."""
    with member.client() as client:
        answer = client.me() | {"next_gate": client.community().get("next_gate")}
    member.show(answer, str(answer.get("name")), _facts(answer | (answer.get("application") or {})))


@with_member
def token(member: Member) -> None:
    """Sign in, and print a short-lived token for another program. Whoever has it can read your data."""
    with member.client() as client:
        text = client.token()
    output.print_json({"token": text}) if member.as_json else output.print_text(text + "\n")


@with_member
def call(
    member: Member,
    method: Annotated[str, typer.Argument(metavar="METHOD", help=f"{', '.join(METHODS)}.")],
    path: Annotated[str, typer.Argument(metavar="PATH", help="Under /api/v1, with any query.")],
    body: Annotated[str | None, typer.Argument(metavar="[JSON]", help="The body, or @FILE for a file's.")] = None,
) -> None:
    """Sign in, send one request to the REST API, and print its JSON answer."""
    if method.upper() not in METHODS:
        raise InputError(f"the method is '{method[:20]}'. Choose from: {', '.join(METHODS)}.")
    data = None if body is None else read_json(Path(body[1:])) if body.startswith("@") else _parse(body, "the body")
    with member.client() as client:
        output.print_json(client.send(method.upper(), path, data))


def read_json(path: Path, limit_mb: int = LARGEST_BODY_MB) -> Any:
    from grid.files import read_text

    return _parse(read_text(path, limit_mb), str(path))


def _parse(text: str, place: str) -> Any:
    from grid.nesting import parse_json

    def finite(number: str) -> float:
        if abs(value := float(number)) < float("inf"):
            return value
        raise ValueError(f"{number} is not a finite number")

    try:
        return parse_json(text, parse_constant=finite, parse_float=finite)
    except ValueError as error:
        raise InputError(f"{place}: not valid JSON: {error}.") from None
    except RecursionError:
        raise InputError(f"{place}: nested too deeply to be read.") from None


def _facts(answer: dict[str, Any]) -> dict[str, str]:
    labels = {"key": "Key", "role": "Role", "status": "Status", "reason": "Reason", "account": "Account"}
    return {label: str(answer[key]) for key, label in (labels | {"next_gate": "Next gate"}).items() if answer.get(key)}

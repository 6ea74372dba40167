"""`commonwatt serve`."""

import logging
import signal
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import commonwatt
from commonwatt import output, passphrases
from commonwatt._defaults import HOST, PORT

if TYPE_CHECKING:
    from commonwatt._serving import Server

EXAMPLE = "commonwatt serve our-street --port 8000\ncommonwatt serve --demo\ncommonwatt serve out/demo"
_TITLES = {"live": "Running {}", "demo": "Running a demo with made-up members in {}", "read-only": "Showing {}"}
_STOPS = (signal.SIGINT, signal.SIGTERM)

logger = logging.getLogger("api.server")


def run(
    folder: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="A folder that init or simulate wrote. A demo needs none.")
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", help="0 takes any that is free.")] = PORT,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = HOST,
    public_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Where members reach it, in place of the setting.")
    ] = None,
    passphrase_file: passphrases.PassphraseFile = None,
    read_only: Annotated[bool, typer.Option("--read-only", help="Show a backup without running it.")] = False,
    catch_up: Annotated[
        bool, typer.Option("--catch-up", help="Believe a clock that is many days past the market's.")
    ] = False,
    demo: Annotated[bool, typer.Option("--demo", help="Add made-up members and a fast clock.")] = False,
    speed: Annotated[float | None, typer.Option(metavar="N", help="How many times faster a demo runs.")] = None,
    scenario: Annotated[str | None, typer.Option(metavar="NAME|FILE", help="A demo's scenario.")] = None,
    log_requests: Annotated[bool, typer.Option("--log-requests", help="Log a line for every request.")] = False,
    as_json: output.JsonFlag = False,
) -> None:
    """Run a community on the wall clock, or show a finished simulation.

    It prints its address and the operator's sign-in link, and logs to standard error until Ctrl-C or SIGTERM.
    """
    from api.logs import json_logs

    signals: list[int] = []
    with (
        json_logs(log_requests, slots=not demo),  # A demo's fast slots would scroll its link off the screen.
        commonwatt.serve(
            folder,
            host=host,
            port=port,
            public_url=public_url,
            passphrase=passphrases.passphrase(passphrase_file) if passphrase_file else _asked,
            read_only=read_only,
            catch_up=catch_up,
            demo=demo,
            speed=speed,
            scenario=scenario,
        ) as server,
    ):
        for number in _STOPS:
            signal.signal(number, lambda received, _: signals.append(received))
        logger.info("Listening.", extra={"facts": {"event": "started", "url": server.url, "mode": server.mode}})
        for warning in server.warnings:
            logger.warning("%s", warning)
        _announce(server, as_json)
        while not signals:
            time.sleep(0.1)
        for number in _STOPS:  # A second signal ends it at once, which is as safe as a crash.
            signal.signal(number, signal.SIG_DFL)
        logger.info("Stopping.", extra={"facts": {"event": "stopping", "signal": signal.Signals(signals[0]).name}})


def _asked() -> str:
    return passphrases.passphrase(None)


def _announce(server: "Server", as_json: bool) -> None:
    if as_json:
        output.print_json(server.to_dict())
        return
    facts = {
        "Listening on": server.url,
        "API reference": f"{server.public_url}/openapi",
        "Operator's link": server.link,
        **({"Invitation": server.invitation} if server.invitation else {}),
    }
    output.print_summary(_TITLES[server.mode].format(server.folder), facts)

"""`commonwatt agent`."""

import logging
import threading
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from commonwatt import output
from commonwatt.wallet_flags import Member, with_member

EXAMPLE = "commonwatt agent examples/agent.toml --keystore wallet.json --url https://energy.example.org"

ATTEMPTS, TIMEOUT_SECONDS = 2, 10  # so that safe set-points are not long in coming


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        (output.warn if record.levelno >= logging.WARNING else output.note)(record.getMessage())


@with_member
def run(
    member: Member,
    home: Annotated[Path, typer.Argument(metavar="HOME.toml", help="The home's devices, and how to reach them.")],
    once: Annotated[
        bool, typer.Option("--once", help="Give this slot's set-points, bid for the next slot now, and exit.")
    ] = False,
) -> None:
    """Trade for a home in every slot, with the member's key or a delegate's, which stays on this machine.

    Set-points go to standard output as one JSON object a line, and to the file and the broker that HOME.toml names.
    """
    from api.agent.devices import FileLink, Link, MqttLink
    from api.agent.running import HomeAgent, only_agent
    from api.agent.settings import read_home

    settings, logger, handler = read_home(home), logging.getLogger("api.agent"), _ToStandardError()
    with ExitStack() as stack:
        logger.addHandler(handler)
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.INFO)
        stack.callback(logger.removeHandler, handler)
        client = stack.enter_context(member.client(timeout=TIMEOUT_SECONDS, attempts=ATTEMPTS))
        stack.enter_context(only_agent(member.records))
        links: list[Link] = [FileLink(settings.files)]
        if settings.mqtt:
            links.append(stack.enter_context(closing(MqttLink(settings.mqtt))))
        agent = HomeAgent(settings, client, member.records, links, output.print_json)
        try:
            agent.step(hurry=True) if once else agent.run(threading.Event())
        finally:
            with suppress(OSError):
                agent.save()
    if agent.problems:
        raise typer.Exit(1)

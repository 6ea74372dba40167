"""What the tests of meters' connections share."""

import socket
import time

from api.wire import to_hex
from tests.community.village import OPERATOR

PATIENCE_SECONDS = 90


def until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


def problem(served):
    """Of the service's one link: empty while it works."""
    (link,) = served.get(OPERATOR, "/links")["links"]
    return link["problem"] or ""


def stored(served, kind):
    with served.service.turn() as community:
        return community.store.find(kind)


def batch(*readings):
    names = ("account", "slot", "import_wh", "export_wh", "estimated")
    return {"readings": [{x: getattr(r, x) for x in names} | {"signature": to_hex(r.signature)} for r in readings]}

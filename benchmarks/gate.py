"""Members send signed orders over HTTP as a gate closes, to the production server with its cycle running.

First /health and orders are each sent as fast as they are answered. Then every member sends a set within the minute
before a gate, with a /health request between any two. Then all replace their sets at once, across the gate.
The members are made up, and clear in a uniform auction. The server has a process of its own.
"""

import argparse
import json
import logging
import math
import multiprocessing
import secrets
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from datetime import date
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from api.cycle import cycling
from api.routing import PREFIX
from api.server import answering, bind
from api.service import Service
from api.sessions import issue_token
from benchmarks.rows import Row, duration, table
from community.audit import audit
from community.community import Community, viewing
from community.enrolment import Application, enrol
from community.receipts import write_receipts
from community.records import MemberResult, OrderSet, Receipt, SignedOrder
from ledger.hashing import keccak
from ledger.messages import Domain
from ledger.registry import Role
from ledger.wallet import Wallet
from market.conduct import Conduct
from market.rules import Rules
from market.tariff import Tariff

RULES = Rules(timezone="UTC", tariff=Tariff(import_price=0.30, export_price=0.10), mechanism="uniform")
DAY = date(2025, 6, 2)
GATE = RULES.calendar.at(DAY)
EARLIEST = GATE - 1800
PATIENCE_SECONDS = 600
HOST = "127.0.0.1"


@dataclass(frozen=True)
class Request:
    """Without an order set it asks for /health. `due` is by the wall clock, and 0 for as soon as possible."""

    order_set: OrderSet | None = None
    token: str = ""
    due: float = 0.0


@dataclass(frozen=True)
class Answer:
    order_set: OrderSet | None
    due: float
    sent: float
    answered: float
    status: int
    body: Any


def key_of(name: str) -> Wallet:
    return Wallet(keccak(f"benchmark {name}".encode()))


def run_server(folder: Path, members: int, rules: Rules, gate_at: Any, pipe: Any) -> None:
    """Its clock stands before the gate until `gate_at` is set, and then runs so that the gate closes at that time."""

    def clock() -> int:
        return int(max(GATE + time.time() - gate_at.value, EARLIEST))

    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    community = Community.create(folder, rules, None, DAY, key_of("operator"), clock)
    keys = [key_of(str(n)).address for n in range(members)]
    applications = [Application(f"Home {n}", x, meter_address=key_of(f"meter {n}").address) for n, x in enumerate(keys)]
    *accounts, _ = enrol(community, [*applications, Application("Utility", key_of("utility").address, Role.UTILITY)])
    with ExitStack() as running:
        service = running.enter_context(closing(Service(folder, community, secrets.token_bytes(32))))
        listener = running.enter_context(bind(HOST, 0))
        running.enter_context(answering(service, listener))
        running.enter_context(cycling(service))
        tokens = {account: issue_token(service, x)[0] for account, x in zip(accounts, keys, strict=True)}
        pipe.send((listener.getsockname()[1], community.ledger.domain, tokens))
        pipe.recv()
        deadline = time.monotonic() + PATIENCE_SECONDS
        while gate_at.value < math.inf and service.pulse.next_gate <= GATE and time.monotonic() < deadline:
            time.sleep(0.05)


def signed_sets(domain: Domain, tokens: dict[int, str], slot: int, nonce: int) -> list[Request]:
    """Each as a home with PV and a battery would send: firm load, an offer at zero, and two bids and offers."""
    random, requests = np.random.default_rng([slot, nonce]), []
    for n, (account, token) in enumerate(tokens.items()):
        prices = [3_000_000, 0, *sorted(random.integers(50_000, 350_000, 4).tolist())]
        sides, sizes = (True, False, True, True, False, False), random.integers(20, 400, 6).tolist()
        x = OrderSet(slot, account, nonce, list(map(SignedOrder, sides, sizes, prices)))
        requests.append(Request(replace(x, signature=key_of(str(n)).sign(x.digest(domain))), token))
    return requests


def send_all(port: int, requests: Sequence[Request], connections: int) -> list[Answer]:
    own, opened = threading.local(), list[HTTPConnection]()

    def send(request: Request) -> Answer:
        if not hasattr(own, "connection"):
            own.connection = HTTPConnection(HOST, port, timeout=PATIENCE_SECONDS)
            opened.append(own.connection)
        time.sleep(max(request.due - time.time(), 0))
        sent = time.time()
        if x := request.order_set:
            body = {"nonce": x.nonce, "orders": [y._asdict() for y in x.orders], "signature": f"0x{x.signature.hex()}"}
            headers = {"Authorization": f"Bearer {request.token}", "Content-Type": "application/json"}
            path = f"{PREFIX}/accounts/{x.account}/orders/{x.slot}"
            own.connection.request("PUT", path, json.dumps(body).encode(), headers)
        else:
            own.connection.request("GET", "/health")
        response = own.connection.getresponse()
        answer = json.loads(response.read())
        return Answer(x, request.due or sent, sent, time.time(), response.status, answer)

    try:
        with ThreadPoolExecutor(connections) as pool:
            return list(pool.map(send, requests))
    finally:
        for connection in opened:
            connection.close()


def faults_of(folder: Path, answers: Sequence[Answer], gate_at: float) -> list[str]:
    """Every way in which an order was lost, or did not land clearly on one side of the gate."""
    with viewing(folder) as (store, _):
        stored = {(x.slot, x.account, x.nonce): x for x in store.find(OrderSet)}
        cleared = {x.account: x.nonce for x in store.find(MemberResult, slot=GATE)}
    faults, receipts, latest = [], [], dict.fromkeys(cleared, 0)
    for answer, x in ((answer, answer.order_set) for answer in answers if answer.order_set):
        kept, taken = stored.get((x.slot, x.account, x.nonce)), answer.status == 200
        if taken:
            proof = (bytes.fromhex(answer.body["receipt"][name][2:]) for name in ("order_set", "signature"))
            receipts.append(Receipt(x.slot, x.account, x.nonce, *proof))
            if x.slot == GATE:
                latest[x.account] = max(latest.get(x.account, 0), x.nonce)
        wrong = {
            "has a receipt, but is not stored": taken and kept != x,
            "was taken after the gate's second": taken and x.slot == GATE and answer.sent >= gate_at + 1,
            "was refused, but is stored": not taken and kept,
            "was refused before the gate": not taken and answer.answered < gate_at,
            f"got the answer {answer.body}": not taken and "is closed" not in answer.body["error"]["message"],
        }
        faults += [f"set {x.nonce} of account {x.account} {what}" for what, found in wrong.items() if found]
    faults += [
        f"account {x} was not cleared with its latest receipted set" for x in latest if latest[x] != cleared.get(x)
    ]
    write_receipts(folder / "receipts.csv", receipts)
    return faults + [str(x) for x in audit(folder, [folder / "receipts.csv"]).findings]


def measure(
    members: int, seconds: float, connections: int, rules: Rules = RULES, workers: Any = multiprocessing
) -> tuple[dict[str, list[Answer]], list[str]]:
    """The answers of each part, and the faults. `workers` gives the server's process or thread."""
    with TemporaryDirectory() as name:
        folder, gate_at, (pipe, theirs) = Path(name), multiprocessing.Value("d", math.inf), multiprocessing.Pipe()
        server = workers.Process(target=run_server, args=(folder, members, rules, gate_at, theirs))
        server.start()
        try:
            while not pipe.poll(1):
                if not server.is_alive():
                    raise RuntimeError("the server did not start.")
            parts = _send_parts(*pipe.recv(), gate_at, seconds, connections)
        finally:
            pipe.send("stop")
            server.join()
        return parts, faults_of(folder, [x for answers in parts.values() for x in answers], gate_at.value)


def _send_parts(
    port: int, domain: Domain, tokens: dict[int, str], gate_at: Any, seconds: float, connections: int
) -> dict[str, list[Answer]]:
    later, first, second = (
        signed_sets(domain, tokens, *x) for x in ((GATE + RULES.calendar.slot_seconds, 1), (GATE, 1), (GATE, 2))
    )
    parts = {"/health, at once": send_all(port, [Request()] * len(later), connections)}
    parts["orders, at once"] = send_all(port, later, connections)
    lead = min(len(later) / rate(parts["orders, at once"]), seconds) / 2
    gate_at.value = math.ceil(time.time() + seconds)
    dues = np.linspace(gate_at.value - seconds, gate_at.value - lead, 2 * len(first), endpoint=False).tolist()
    mixed = (request for x in first for request in (x, Request()))
    paced = send_all(port, [replace(x, due=due) for x, due in zip(mixed, dues, strict=True)], connections)
    parts["/health, in the last minute"], parts["orders, in the last minute"] = paced[1::2], paced[::2]
    parts["orders, at once across the gate"] = send_all(port, second, connections)
    return parts


def rate(answers: Sequence[Answer]) -> float:
    return len(answers) / (max(x.answered for x in answers) - min(x.due for x in answers))


def slowest(answers: Sequence[Answer]) -> float:
    """The 99th percentile, from when a request was due, so that waiting for a free connection counts too."""
    return float(np.percentile([x.answered - x.due for x in answers], 99))


def rows(members: int = 1000, seconds: float = 60, connections: int = 32, credit: bool = False) -> list[Row]:
    rules = RULES.model_copy(update={"conduct": Conduct(credit_limit=100.0)}) if credit else RULES
    parts, faults = measure(members, seconds, connections, rules)
    if faults:
        raise SystemExit("\n".join(faults))
    orders, health = rate(parts["orders, at once"]), rate(parts["/health, at once"])
    slow, slow_health = (slowest(parts[f"{name}, in the last minute"]) for name in ("orders", "/health"))
    across = parts["orders, at once across the gate"]
    taken = sum(x.status == 200 for x in across)
    return [
        Row(
            f"{members:,} signed order sets at once",
            f"{orders:.0f} a second",
            f"`/health`: {health:.0f} a second",
            f"{health / orders:.2g} times as long",
        ),
        Row(
            f"The same over the {seconds:g} s before a gate, 99th percentile",
            duration(slow),
            f"`/health`: {duration(slow_health)}",
            f"{slow / slow_health:.2g} times as long",
        ),
        Row(
            "The same at once across the gate",
            f"{taken} taken, {len(across) - taken} refused",
            "",
            "none lost",
            "none lost",
        ),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=60, help="how long the last minute lasts")
    parser.add_argument("--connections", type=int, default=32)
    parser.add_argument("--credit", action="store_true", help="check each set against a credit limit")
    print(table(rows(**vars(parser.parse_args()))))


if __name__ == "__main__":
    main()

import json
import socket
import threading
from contextlib import ExitStack, contextmanager

import pytest
import requests

from api.logs import json_logs
from api.server import WORKERS, answering, bind
from community.records.service import Action
from grid.errors import InputError
from tests.api.faults.process import until
from tests.community.village import HOME, OPERATOR, ROOF, UTILITY, WORKSHOP


@contextmanager
def on_loopback(served, trusted_proxy=None):
    with bind("127.0.0.1", 0) as listener, answering(served.service, listener, trusted_proxy):
        yield listener.getsockname()


def url(address, path):
    return f"http://127.0.0.1:{address[1]}{path}"


def head(address, line, headers):
    """A connection on which only the head of a request has been sent."""
    connection = socket.create_connection(address, timeout=60)
    fields = "".join(f"{name}: {value}\r\n" for name, value in {"Host": "localhost", **headers}.items())
    connection.sendall(f"{line} HTTP/1.1\r\n{fields}\r\n".encode())
    return connection


def test_a_body_over_its_routes_limit_is_refused_before_any_of_it_is_sent(served):
    operator, waits = served.headers(OPERATOR), {"Expect": "100-continue"}
    cases = [
        ("/sessions", 256_001, {}, b"413"),
        ("/sessions", 256_001, waits, b"413"),
        ("/sessions", 256_000, waits, b"100"),
        ("/uploads", 256_001, waits, b"413"),
        ("/uploads", 20_000_000, waits | operator, b"100"),
        ("/uploads", 20_000_001, operator, b"413"),
    ]
    with on_loopback(served) as address:
        for path, size, headers, status in cases:
            with head(address, f"POST /api/v1{path}", {"Content-Length": size, **headers}) as connection:
                assert connection.recv(100).split()[1] == status, (path, size)
        for body in (b" " * 300_000, (b" " * 1000 for _ in range(260))):
            answer = requests.post(url(address, "/api/v1/sessions"), data=body, timeout=60)
            assert (answer.status_code, answer.json()["error"]["code"]) == (413, "too_large")


def test_a_malformed_request_gets_the_usual_shape_of_error(served):
    with on_loopback(served) as address, head(address, "POST /", {"Content-Length": "some"}) as connection:
        text = connection.makefile("rb").read()
    assert json.loads(text.partition(b"\r\n\r\n")[2])["error"]["code"] == "bad_request"


def test_health_answers_while_every_worker_waits_and_streams_take_no_worker(served):
    with on_loopback(served) as address, ExitStack() as connections:

        def ask(path, who):
            return connections.enter_context(head(address, f"GET /api/v1{path}", served.headers(who)))

        for who in (HOME, WORKSHOP, ROOF, UTILITY) * 3:
            assert b"200" in ask("/stream", who).recv(100)
        with served.service.turn():
            waiting = [ask("/slots", HOME) for _ in range(WORKERS + 4)]
            until(lambda: served.service.turns.waiting >= WORKERS)
            for path in ("/health", "/metrics"):
                assert requests.get(url(address, path), timeout=60).status_code == 200
        assert all(b"200" in connection.recv(100) for connection in waiting)


def test_more_connections_than_select_can_watch_stay_open_together(served):
    with on_loopback(served) as address, ExitStack() as connections:
        for _ in range(1100):
            connections.enter_context(socket.create_connection(address, timeout=60))
        assert requests.get(url(address, "/health"), timeout=60).status_code == 200


def test_a_request_that_has_begun_is_answered_before_the_server_stops(served):
    with ExitStack() as running:
        address = running.enter_context(on_loopback(served))
        with served.service.turn():
            connection = head(address, "GET /api/v1/slots", served.headers(HOME))
            until(lambda: served.service.turns.waiting)
            (stopping := threading.Thread(target=running.pop_all().close)).start()
            assert served.service.stopping.wait(60)
    stopping.join()
    with connection:
        assert connection.makefile("rb").read().endswith(b'"next":null}')


@pytest.mark.parametrize(("proxy", "client"), [(None, "127.0.0.1"), ("127.0.0.1", "192.0.2.7")])
def test_only_a_trusted_proxy_is_believed_about_the_client(served, proxy, client):
    headers = served.headers(OPERATOR) | {"X-Forwarded-For": "192.0.2.1, 192.0.2.7"}
    with on_loopback(served, proxy) as address:
        assert requests.post(url(address, "/api/v1/invitations"), json={}, headers=headers, timeout=60).ok
    assert [x.client for x in served.village.find(Action)] == [client]


def test_a_port_that_is_taken_is_named():
    with bind("127.0.0.1", 0) as first, pytest.raises(InputError, match=f"port {first.getsockname()[1]}: Address"):
        bind(*first.getsockname())


def test_a_request_is_logged_by_its_rule_only_when_asked_for(served, tmp_path):
    for wanted in (False, True):
        with (tmp_path / "log").open("a") as file, json_logs(wanted, file.fileno()):
            served.get(HOME, f"/accounts/{HOME}")
    line = json.loads((tmp_path / "log").read_text())
    assert (line["route"], line["status"]) == ("GET /api/v1/accounts/<account>", 200)


def test_a_log_that_nobody_reads_holds_nothing_up(served, monkeypatch):
    monkeypatch.setattr("api.logs.FLUSH_SECONDS", 0.01)
    monkeypatch.setattr("api.logs.MOST_WAITING", 5)
    reader, writer = socket.socketpair()
    writer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1)
    with json_logs(True, writer.detach()), reader:
        assert all(served.client.get("/health").status_code == 200 for _ in range(200))


@pytest.mark.parametrize("slots", [True, False])
def test_closed_slots_are_logged_unless_that_is_turned_off(served, tmp_path, slots):
    served.tick()
    served.village.now += 3600
    with (tmp_path / "log").open("w") as file, json_logs(descriptor=file.fileno(), slots=slots):
        served.tick()
    assert ("slot_closed" in (tmp_path / "log").read_text()) == slots

import re
import time
from datetime import datetime
from types import SimpleNamespace

import jwt
import pytest
from eth_account import Account
from eth_account.messages import encode_defunct

from api import passes, sessions, sign_in
from api.passes import REMEMBERED, Spent
from api.sign_in import operator_link, origin_of
from tests.api.served import Served, bearer
from tests.community.village import HOME, NEWCOMER, OPERATOR, WORKSHOP, key

# The grammar of EIP-4361, for the fields that are used.
EIP_4361 = re.compile(
    r"((?P<scheme>[a-z]+)://)?(?P<domain>[^ /]+) wants you to sign in with your Ethereum account:\n"
    r"(?P<address>0x[0-9a-fA-F]{40})\n\n[A-Za-z0-9 .]+\n\nURI: (?P<uri>\S+)\nVersion: 1\nChain ID: (?P<chain>\d+)\n"
    r"Nonce: [A-Za-z0-9]{8,}\nIssued At: (?P<issued>\S+Z)\nExpiration Time: (?P<expires>\S+Z)"
)


def challenge(served, wallet, **options):
    return served.ok(None, "POST", "/sessions/challenge", {"address": wallet.address.lower()}, **options)["message"]


def signed(message, wallet):
    signature = Account.sign_message(encode_defunct(text=message), wallet.private_key).signature
    return {"message": message, "signature": signature.to_0x_hex()}


def signed_in(served, wallet):
    return served.ok(None, "POST", "/sessions", signed(challenge(served, wallet), wallet))


def status(served, session):
    return served.send(None, "POST", "/sessions/renewal", headers=bearer(session["token"])).status_code


def shift_clock(monkeypatch, module, seconds):
    clock = SimpleNamespace(time=lambda: time.time() + seconds, time_ns=lambda: time.time_ns() + seconds * 10**9)
    monkeypatch.setattr(module, "time", clock)


def test_a_challenge_is_eip_4361_for_the_servers_own_address_whatever_the_host_header(served):
    served.service.url = "https://market.example/"
    found = EIP_4361.fullmatch(challenge(served, key(HOME), headers={"Host": "other.example"}))
    assert found.group("scheme", "domain", "uri") == (None, "market.example", "https://market.example")
    assert (found["address"], int(found["chain"])) == (key(HOME).address, served.community.ledger.domain.chain_id)
    assert (datetime.fromisoformat(found["expires"]) - datetime.fromisoformat(found["issued"])).seconds == 300


@pytest.mark.parametrize(
    ("url", "host", "origin"),
    [
        (None, "other.example:8000", "http://127.0.0.1:8000"),
        (None, "localhost:8000", "http://localhost:8000"),
        (None, "localhost:9999", "http://127.0.0.1:8000"),
        ("http://localhost:8080", "[::1]:8080", "http://[::1]:8080"),
        ("https://market.example", "localhost", "https://market.example"),
    ],
)
def test_the_host_header_only_chooses_among_the_names_of_loopback(url, host, origin):
    assert origin_of(url, "8000", host) == origin


def test_a_signed_challenge_serves_once(served):
    proof = signed(challenge(served, key(HOME)), key(HOME))
    session = served.ok(None, "POST", "/sessions", proof)
    assert (session["account"], session["role"], status(served, session)) == (HOME, "member", 200)
    assert "has been used" in served.refused(None, "POST", "/sessions", proof, 401)
    assert "since it started" in Served(served.village).refused(None, "POST", "/sessions", proof, 401)


def test_a_challenge_expires(served, monkeypatch):
    proof = signed(challenge(served, key(HOME)), key(HOME))
    shift_clock(monkeypatch, sign_in, 301)
    assert "expired" in served.refused(None, "POST", "/sessions", proof, 401)


def test_no_line_of_a_challenge_can_be_changed_and_a_failure_does_not_spend_it(served):
    message = challenge(served, key(HOME))
    lines = message.split("\n")
    for number in range(len(lines)):
        altered = "\n".join([*lines[:number], lines[number] + "0", *lines[number + 1 :]])
        served.refused(None, "POST", "/sessions", signed(altered, key(HOME)), 401)
    taken_over = message.replace(key(HOME).address, key(WORKSHOP).address)
    served.refused(None, "POST", "/sessions", signed(taken_over, key(WORKSHOP)), 401)
    assert "signature" in served.refused(None, "POST", "/sessions", signed(message, key(WORKSHOP)), 401)
    served.ok(None, "POST", "/sessions", signed(message, key(HOME)))


def test_strangers_leave_nothing_behind_and_displace_no_challenge(served):
    waiting = challenge(served, key(HOME))
    for number in range(2 * REMEMBERED):
        challenge(served, key(HOME))
        stranger = key(number, "stranger")
        served.refused(None, "POST", "/sessions", signed(challenge(served, stranger), stranger), 401)
    assert vars(served.service.passes.challenges) == vars(Spent())
    served.ok(None, "POST", "/sessions", signed(waiting, key(HOME)))


def test_a_serial_that_is_no_longer_listed_stays_spent():
    spent = Spent()
    for serial in range(0, 6 * REMEMBERED, 2):
        spent.add("a", serial)
    assert all(spent.holds("a", serial) for serial in range(0, 6 * REMEMBERED, 2))
    assert not spent.holds("a", 6 * REMEMBERED - 3) and not spent.holds("b", 0)


def test_suspension_and_key_replacement_act_on_tokens_already_issued(served):
    session, meter, registry = signed_in(served, key(HOME)), key(HOME, "meter"), served.community.ledger.registry
    for account in (HOME, served.community.parties[HOME].meter):
        registry.set_active(account, False)
    served.community.refresh()
    assert served.ok(None, "GET", "/me", headers=bearer(session["token"]))["status"] == "suspended"
    assert "suspended" in served.refused(None, "POST", "/sessions", signed(challenge(served, meter), meter), 403)
    registry.replace_key(HOME, key(NEWCOMER).address)
    served.community.refresh()
    assert status(served, session) == 401
    assert signed_in(served, key(NEWCOMER))["account"] == HOME


def test_forged_and_expired_tokens_are_refused(served):
    claims = {"sub": key(OPERATOR).address, "sid": "1", "exp": int(time.time()) + 600}
    forged = [jwt.encode(claims, None, "none"), jwt.encode(claims, b"x" * 32, "HS256"), "a.b.c", "é"]
    expired = jwt.encode(claims | {"exp": 1}, served.service.secret, "HS256")
    assert [status(served, {"token": x}) for x in (*forged, expired)] == [401] * 5


def test_renewal_ends_with_the_sessions_total_life(served, monkeypatch):
    first = signed_in(served, key(HOME))
    shift_clock(monkeypatch, sessions, 3600)
    renewed = served.ok(None, "POST", "/sessions/renewal", headers=bearer(first["token"]))
    assert first["expires_at"] < renewed["expires_at"] < renewed["renewable_until"] == first["renewable_until"]
    shift_clock(monkeypatch, sessions, 12 * 3600 - 60)
    last = served.ok(None, "POST", "/sessions/renewal", headers=bearer(renewed["token"]))
    assert last["expires_at"] == first["renewable_until"]


def test_signing_out_ends_each_token_of_that_session_only_and_outlasts_a_restart(served):
    phone, laptop = signed_in(served, key(HOME)), signed_in(served, key(HOME))
    renewed = served.ok(None, "POST", "/sessions/renewal", headers=bearer(laptop["token"]))
    served.ok(None, "DELETE", "/sessions", headers=bearer(renewed["token"]))
    for server in (served, Served(served.village)):
        assert [status(server, x) for x in (phone, laptop, renewed)] == [200, 401, 401]


@pytest.mark.parametrize("finished", [False, True])
def test_the_operators_link_serves_once(served, finished):
    served = served.finished() if finished else served
    served.refused(None, "POST", "/sessions/link", {"link": ""}, 401)
    base, secret = operator_link(served.service, "http://127.0.0.1:8000/").split("#link=")
    served.refused(None, "POST", "/sessions/link", {"link": secret[:-1]}, 401)
    session = served.ok(None, "POST", "/sessions/link", {"link": secret})
    assert (base, session["role"], status(served, session)) == ("http://127.0.0.1:8000/", "operator", 200)
    served.refused(None, "POST", "/sessions/link", {"link": secret}, 401)
    served.ok(None, "DELETE", "/sessions", headers=bearer(session["token"]))
    assert status(served, session) == 401


def test_the_operators_link_expires(served, monkeypatch):
    secret = operator_link(served.service, "").partition("=")[2]
    shift_clock(monkeypatch, sign_in, 3601)
    served.refused(None, "POST", "/sessions/link", {"link": secret}, 401)


def test_serials_differ_on_a_clock_that_stands_still(monkeypatch):
    monkeypatch.setattr(passes, "time", SimpleNamespace(time_ns=lambda: 0))
    assert passes.next_serial() < passes.next_serial()

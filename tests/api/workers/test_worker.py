"""Two workers in one process, which the test ticks by hand. tests/api/faults has them as processes."""

import threading
from contextlib import contextmanager

import pytest

from api import auditing
from api.errors import ApiError
from api.meters.links import new_link
from api.retries import HEADER
from api.sign_in import operator_link
from api.workers.worker import Worker
from community.audit import audit
from community.enrolment import enrol
from community.records import Party, SlotResult
from community.records.access import Invitation
from community.store import StorageError
from grid.errors import InputError
from tests.api.faults.process import until
from tests.api.served import Served
from tests.api.test_sign_in import challenge, signed, status
from tests.api.test_stream import Listener
from tests.api.trader import Trader, bid
from tests.community.postgres.moved import cloned, moved
from tests.community.village import HOME, NEWCOMER, OPERATOR, Village, application, at, key


@pytest.fixture(scope="module")
def template(stages, postgres, tmp_path_factory):
    return moved(stages[0], tmp_path_factory.mktemp("template") / "moved", postgres.new_database())


@pytest.fixture
def pair(template, postgres, tmp_path):
    """The leader and a follower, each with a clock of its own, a minute before the first gate."""
    folder = cloned(template, postgres, tmp_path / "moved").folder
    workers = [Served(Village(folder, at(0) - 60).open(), kind=Worker) for _ in range(2)]
    for worker in workers:
        worker.tick()
    yield workers
    for worker in workers:
        worker.service.close()


def health(served):
    return served.client.get("/health").json


def order(served, slot, status=None):
    home = Trader(served)
    x = served.village.orders(HOME, slot)
    body = {"nonce": 1, "orders": [bid(2000)], "signature": f"0x{x.signature.hex()}"}
    return home.send("PUT", f"/orders/{slot}", body, status)


def deposit(served, reference, **options):
    return served.ok(OPERATOR, "POST", f"/accounts/{HOME}/deposits", {"amount": 5, "reference": reference}, **options)


def test_only_the_leader_closes_a_gate_and_it_is_then_closed_whatever_a_followers_clock_says(pair):
    leader, follower = pair
    assert [health(x)["role"] for x in pair] == ["leader", "follower"] and all(health(x)["ok"] for x in pair)
    order(follower, at(0))
    follower.tick(at(0))
    assert follower.get(HOME, "/slots")["items"] == []
    follower.village.now -= 60
    leader.tick(at(0))
    assert "is closed" in order(follower, at(0), status=409)
    assert follower.get(HOME, f"/accounts/{HOME}/trades")["items"][0]["nonce"] == 1
    follower.tick()
    assert health(follower)["next_gate"] == health(leader)["next_gate"]


def test_each_sees_the_others_blocks_accounts_and_rule_books(pair):
    for number in range(4):
        deposit(pair[number % 2], f"transfer {number}")
        assert pair[1 - number % 2].get(HOME, f"/accounts/{HOME}/balance")["balance"] == 105 + 5 * number
    with pair[1].service.turn() as community:
        (account,) = enrol(community, [application(NEWCOMER)])
    assert pair[0].get(key(NEWCOMER), f"/accounts/{account}/balance")["balance"] == 0
    pair[0].ok(OPERATOR, "PUT", f"/accounts/{HOME}/suspension", {"reason": "made up"})
    assert order(pair[1], at(1), status=403)
    pair[1].ok(OPERATOR, "POST", "/rule-books", {"rules": {"fee_per_kwh": 0.02}})
    assert len(pair[0].get(OPERATOR, "/rule-books")["items"]) == 2
    assert audit(pair[0].village.folder).ok


def test_a_challenge_a_link_and_a_retry_count_once_among_all_and_so_does_signing_out(pair):
    one, other = pair
    proof = signed(challenge(one, key(HOME)), key(HOME))
    session = other.ok(None, "POST", "/sessions", proof)
    assert "has been used" in one.refused(None, "POST", "/sessions", proof, status=401)
    assert status(one, session) == 200
    other.ok(None, "DELETE", "/sessions", headers={"Authorization": f"Bearer {session['token']}"})
    assert status(one, session) == 401

    links = [{"link": operator_link(x.service, "").partition("=")[2]} for x in pair]
    for link in links:
        assert other.ok(None, "POST", "/sessions/link", link)["role"] == "operator"
        one.refused(None, "POST", "/sessions/link", link, status=401)

    answers = []
    threads = [
        threading.Thread(
            target=lambda x=x: answers.append(x.ok(OPERATOR, "POST", "/invitations", {}, headers={HEADER: "once"}))
        )
        for x in pair
    ]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    with one.service.turn() as community:
        assert answers[0] == answers[1] and len(community.store.find(Invitation)) == 1


def test_news_has_the_same_ids_everywhere_and_reaches_a_stream_on_an_idle_worker(pair):
    leader, follower = pair
    cursor, listener = follower.get(HOME, "/news")["next"], Listener(follower, HOME)
    deposit(leader, "transfer")
    assert [kind for kind, _ in listener.next()] == ["deposit"]
    leader.tick(at(0))
    pages = [x.get(HOME, "/news", cursor=cursor) for x in pair]
    assert pages[0] == pages[1] and not pages[0]["lost"]
    assert [x["kind"] for x in pages[0]["items"]][:2] == ["deposit", "slot"]


def test_the_leaders_duties_pass_on_with_the_lead_and_old_news_is_not_told_again(pair):
    leader, follower = pair
    leader.tick(at(0))
    cursor, steps = follower.get(HOME, "/news")["next"], []

    @contextmanager
    def duty():
        steps.append("begun")
        yield
        steps.append("ended")

    new_link(leader.service, "mqtt").report(at(0), "made up")
    leader.tick()
    with follower.service.as_leader(duty):
        follower.tick(at(0))
        assert not steps and follower.get(OPERATOR, "/links")["links"][0]["problem"] == "made up"
        leader.service.close()
        follower.tick()
        assert steps == ["begun"] and health(follower)["role"] == "leader"
    page = follower.get(HOME, "/news", cursor=cursor)
    assert (steps, page["items"], page["lost"]) == (["begun", "ended"], [], True)


def test_readers_share_a_turn_and_a_writer_waits_for_them(pair):
    one, other = pair
    other.service.patience_seconds = 0.1
    with one.service.turn(reading=True) as community:
        assert other.get(HOME, "/market")
        with pytest.raises(ApiError, match="not answering"), other.service.turn():
            pass
        with pytest.raises(StorageError, match="only reads"):
            community.store.remove(Party)
    deposit(other, "transfer")


def test_an_audit_that_one_runs_is_shown_by_the_other(pair, monkeypatch):
    go_on = threading.Event()
    monkeypatch.setattr(auditing, "launch", lambda *_: None)
    monkeypatch.setattr(auditing, "last_word", lambda *_: go_on.wait(60) and {"error": "made up"})
    assert [x.ok(OPERATOR, "POST", "/audits")["id"] for x in pair] == [1, 1]
    go_on.set()
    assert until(lambda: pair[1].get(OPERATOR, "/audits/1")["error"]) == "made up"
    go_on.clear()
    assert pair[1].ok(OPERATOR, "POST", "/audits")["id"] == 2
    pair[1].service.close()
    assert "has stopped" in pair[0].get(OPERATOR, "/audits/2")["error"]
    go_on.set()


def test_while_the_database_is_down_all_say_so_and_afterwards_one_leads_again(pair, postgres, monkeypatch):
    monkeypatch.setattr("community.postgres.seat.RETRY_SECONDS", 0.05)
    deposit(pair[1], "before")
    postgres.crash()
    try:
        for x in pair:
            assert "no connection to PostgreSQL" in x.refused(HOME, "GET", "/market", status=503)
            with pytest.raises(StorageError):
                x.tick(at(0))
            assert (health(x)["status"], health(x)["role"]) == ("failing", "follower")
            assert str(postgres.port) not in health(x)["reason"]
    finally:
        postgres.start()
    for x in reversed(pair):
        until(lambda x=x: x.send(HOME, "GET", "/market").status_code == 200)
        x.tick()
    assert [health(x)["role"] for x in pair] == ["follower", "leader"] and all(health(x)["ok"] for x in pair)
    deposit(pair[0], "after")
    with pair[1].service.turn() as community:
        assert [x.slot for x in community.store.find(SlotResult)] == [at(0)]
    assert pair[1].get(HOME, f"/accounts/{HOME}/balance")["balance"] == 110


def test_a_worker_with_another_token_secret_or_a_wrong_clock_is_refused(pair, monkeypatch):
    village = Village(pair[0].village.folder, at(0) - 60).open()
    with village.community:
        with pytest.raises(InputError, match="running workers have another"):
            Worker(village.folder, village.community, b"another secret")
        monkeypatch.setattr("api.workers.worker.MOST_SKEW_SECONDS", 0)
        with pytest.raises(InputError, match="Synchronise both clocks"):
            Worker(village.folder, village.community, pair[0].service.secret)
    deposit(pair[0], "transfer")

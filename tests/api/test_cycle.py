import json
import os
import threading

import pytest
from prometheus_client.parser import text_string_to_metric_families

from api.cycle import cycling
from api.errors import ApiError
from api.logs import json_logs
from api.turns import Turns
from community.audit import audit
from community.enrolment import enrol
from community.records import Period, RefusedError, SlotResult
from community.records.service import Answer
from community.store import StorageError
from community.trading import TOO_LATE
from ledger.store import ChainFileError
from tests.api.faults.process import until
from tests.community.village import HOME, NEWCOMER, OPERATOR, application, at


def metrics(served):
    families = text_string_to_metric_families(served.client.get("/metrics").text)
    return {(x.name, *x.labels.values()): x.value for family in families for x in family.samples}


def fill_up(connection, full=True):
    """SQLite's own limit on a file's pages, which fails a write as a full disk does."""
    connection.execute(f"PRAGMA max_page_count = {1 if full else 2**30}")


def test_a_stuck_cycle_shows_in_health_metrics_and_the_log(served, monkeypatch, tmp_path):
    now, entered, released, log = [0.0], threading.Event(), threading.Event(), tmp_path / "log"
    served.service.pulse.timer, served.service.patience_seconds = lambda: now[0], 0.01
    served.service.pulse.beat("starting")
    monkeypatch.setattr("api.cycle.advance", lambda _: (entered.set(), released.wait(60)))
    monkeypatch.setattr("api.cycle.WATCH_SECONDS", 0.01)
    with log.open("w") as file, json_logs(descriptor=file.fileno()), cycling(served.service):
        assert entered.wait(60) and served.client.get("/health").status_code == 200
        now[0] = 121
        health = served.client.get("/health")
        assert (health.status_code, health.json["status"]) == (503, "stuck")
        assert "clearing and settling" in health.json["reason"]
        found = metrics(served)
        assert (found["commonwatt_healthy",], found["commonwatt_cycle_status", "stuck"]) == (0, 1)
        assert found["commonwatt_cycle_step_seconds",] == 121
        assert "not answering" in served.refused(HOME, "GET", "/slots", status=503)
        line = json.loads(until(log.read_text))
        assert (line["level"], line["event"], line["status"]) == ("error", "health", "stuck")
        served.service.patience_seconds = 60
        released.set()
        until(lambda: '"status": "ok"' in log.read_text())
        assert served.client.get("/health").status_code == 200


def test_metrics_name_routes_by_their_rule_and_no_member(served):
    served.get(HOME, f"/accounts/{HOME}")
    served.client.get("/workshop")
    found, text = metrics(served), served.client.get("/metrics").text
    assert found["commonwatt_requests_total", "GET /api/v1/accounts/<account>", "200"] == 1
    assert found["commonwatt_requests_total", "unknown", "404"] == 1
    assert not [name for name in ("home", "workshop", "roof") if name in text]


def test_requests_get_their_turn_between_the_slots_of_a_catch_up(served):
    seen, service = set(), served.service
    ticking = threading.Thread(target=served.tick, args=[at(28)])
    with service.turn():
        ticking.start()
        until(lambda: service.turns.waiting)
    while ticking.is_alive():
        with service.turn() as community:
            seen.add((len(community.store.find(SlotResult)), service.pulse.condition.status))
            until(lambda: service.turns.waiting or not ticking.is_alive())
    assert {(count, "catching_up") for count in range(1, 28)} <= seen
    assert [x.fallback for x in served.village.find(SlotResult)] == [TOO_LATE] * 28 + [None]
    assert [x.payable_at is not None for x in served.village.find(Period)] == [True]
    assert (metrics(served)["commonwatt_slots_fallback_total",], service.pulse.condition.status) == (28, "ok")


def test_a_solver_that_fails_costs_one_slot_and_the_cycle_stays_healthy(served, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr("community.trading.clear", lambda *_: 1 / 0)
        served.tick(at(0))
    served.tick(at(1))
    first, second = served.get(HOME, "/slots")["items"]
    assert "ZeroDivisionError" in first["fallback"] and second["fallback"] is None
    assert served.client.get("/health").json["ok"]


def test_a_hook_that_fails_is_reported_without_its_text_and_the_gate_still_closes(served):
    served.service.before_tick.append(lambda _: {}["a member's name"])
    with pytest.raises(KeyError):
        served.tick(at(0))
    health = served.client.get("/health")
    assert health.status_code == 503 and "KeyError" in health.json["reason"] and "name" not in health.json["reason"]
    assert len(served.village.find(SlotResult)) == 1
    served.service.before_tick.pop()
    served.tick()
    assert served.client.get("/health").status_code == 200


def test_while_the_chain_has_no_room_for_a_stored_slot_reads_go_on_and_writes_wait(served):
    chain_file = served.community.ledger.chain.producer.store._sql
    served.tick(at(0))
    fill_up(chain_file)
    with pytest.raises(ChainFileError, match="disk is full"):
        for hour in range(1, 9):
            served.tick(at(hour))
    reason = served.client.get("/health").json["reason"]
    assert "free some space" in reason and os.sep not in reason
    assert served.get(HOME, "/slots")["items"][-1]["block"] is None
    assert "interrupted step" in served.refused(OPERATOR, "POST", "/invitations", {}, 503)

    fill_up(chain_file, False)
    served.tick()
    served.ok(OPERATOR, "POST", "/invitations", {})
    assert all(x.block for x in served.village.find(SlotResult)) and audit(served.village.folder).ok


def test_what_a_failed_turn_left_in_memory_is_forgotten(served, monkeypatch):
    monkeypatch.setattr("community.enrolment.register_pending", lambda _: None)
    with pytest.raises(StorageError), served.service.turn() as community, community.store.transaction():
        enrol(community, [application(NEWCOMER)])
        raise StorageError("the commit failed.")
    assert len(community.parties) > len(community.accounts)
    with served.service.turn():
        assert community.parties.keys() == community.accounts.keys()


def test_a_plain_refusal_costs_no_recovery(served, monkeypatch):
    recovered = []
    monkeypatch.setattr("api.service.recover", recovered.append)
    for rows in ([], [Answer(1, 1, b"")]):
        with pytest.raises(RefusedError), served.service.turn() as community:
            community.store.add(rows)
            raise RefusedError("no.")
        with served.service.turn():
            assert len(recovered) == len(rows)


def test_an_idle_tick_writes_nothing_and_runs_no_contract(served_at, monkeypatch):
    served = served_at(23)
    served.tick(at(25))
    served.tick()
    before = served.community.store.commits, served.community.ledger.blocks
    monkeypatch.delattr("ledger.producer.Producer.call")
    served.tick(at(25) + 60)
    assert (served.community.store.commits, served.community.ledger.blocks) == before


def test_both_files_are_flushed_at_every_commit(served):
    database = served.community.store._connection.connection.driver_connection
    for connection in (database, served.community.ledger.chain.producer.store._sql):
        assert connection.execute("PRAGMA synchronous").fetchone() == (2,)


def test_old_answers_are_forgotten(served):
    served.community.store.add([Answer(1, at(-25), b""), Answer(2, at(-1), b"")])
    served.tick(at(0))
    assert [x.token for x in served.village.find(Answer)] == [2]


def test_a_closed_service_gives_no_turn(served):
    served.service.close()
    with pytest.raises(ApiError, match="shutting down"), served.service.turn():
        pass


def test_turns_come_in_the_order_of_asking_and_one_who_gives_up_blocks_nobody():
    turns, order, threads = Turns(), [], []

    def ask(number):
        turns.take()
        order.append(number)
        turns.release()

    turns.take()
    for number in range(5):
        threads.append(threading.Thread(target=ask, args=[number]))
        threads[-1].start()
        until(lambda: turns.waiting == len(threads))
        assert not turns.take(0)
    turns.release()
    ask("the first again")
    assert order == [0, 1, 2, 3, 4, "the first again"]

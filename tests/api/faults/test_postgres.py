"""Real servers on one PostgreSQL database, which are killed and stalled."""

import json
import os
import signal
from types import SimpleNamespace

import pytest

import commonwatt
from community.records import SlotResult
from community.snapshot import one_moment
from community.storage import ADDRESS_FILE
from tests.api.faults.kills import Ordeal
from tests.api.faults.process import until
from tests.api.faults.story import Story, at, iso, new_folder
from tests.community.village import key
from tests.postgres import PASSWORD


@pytest.fixture
def folder(postgres, tmp_path, monkeypatch):
    monkeypatch.setattr("ledger.keystore.SCRYPT_N", 2)
    return new_folder(tmp_path / "street", database=postgres.new_database())


class Here:
    """A server in the test's own process, for a role in which it is not killed."""

    pid, errors = None, ""

    def __init__(self, monkeypatch):
        monkeypatch.setattr("api.clock.time", SimpleNamespace(time=lambda: self.now))

    def set_clock(self, now):
        self.now = now

    def serving(self, folder):
        server = commonwatt.serve(folder, port=0)
        self.url = server.url
        return server


def slots(folder):
    with one_moment(folder) as (store, _):
        return {x.slot: x.fallback for x in store.find(SlotResult)}


def test_a_kill_between_chain_and_records_loses_nothing_and_pays_nothing_twice(process, folder):
    steps = ("approve", "deposit", "advance/close_slots", "advance/settle", "advance/award", "advance/pay_events")
    aims = [f"after the chain in {x}" for x in steps]
    ordeal = Ordeal(process, folder, 1, aims, chance=False, audit_before_restart=False, audit_each=False)
    kills = ordeal.run(hours=(0, 1, 4, 6, 21, 23, 24, 25, 26)).kills
    assert all(any(x.startswith(aim) for x in kills) for aim in aims), kills


def test_another_takes_over_from_a_leader_that_stalls_or_dies_and_the_stalled_one_cannot_write(
    process, folder, tmp_path, monkeypatch, caplog
):
    with (folder / ADDRESS_FILE).open("a") as file:
        file.write("lease_seconds = 3\n")
    note, second = tmp_path / "stalled", Here(monkeypatch)
    one, other = Story(process, folder), Story(second, folder)
    stall = {"note": str(note), "aims": ["before the database in advance/close_slots"], "number": signal.SIGSTOP}
    assert process.start(folder, kill=stall), process.errors
    one.reach(-1)
    with second.serving(folder):
        other.enrol("home")
        other.order("home", 0)
        assert [x.health()["role"] for x in (one, other)] == ["leader", "follower"]

        # The leader stops with the slot's results written and the commit about to be sent.
        one.set_hour(0)
        until(note.exists)
        assert slots(folder) == {}
        other.reach(0)
        assert other.health()["role"] == "leader" and "silent for its whole lease" in caplog.text
        with one_moment(folder) as (store, _):
            closed = store.find(SlotResult)
        os.kill(process.pid, signal.SIGCONT)
        until(lambda: (x := one.health())["ok"] and x["role"] == "follower")
        with one_moment(folder) as (store, _):
            assert store.find(SlotResult) == closed and len(closed) == 1
        assert one.ok(key("home"), "GET", "/accounts/3/trades")["items"][0]["slot"] == iso(0)
        other.order("home", 1)

    until(lambda: one.health()["role"] == "leader")
    with second.serving(folder):
        assert other.health()["role"] == "follower"
        process.stop(signal.SIGKILL)
        other.reach(1)
    assert slots(folder) == {at(0): None, at(1): None} and commonwatt.audit(folder).ok
    assert {"leading", "deposed"} <= {json.loads(line).get("event") for line in process.errors.splitlines()}
    assert "no connection to PostgreSQL" in process.errors and PASSWORD not in process.errors + caplog.text


def test_a_backup_is_restored_to_another_database_and_served_from_there(folder, postgres, tmp_path, monkeypatch):
    here, copy, url = Here(monkeypatch), tmp_path / "copy", postgres.new_database()
    story = Story(here, folder)
    assert sorted(x.name for x in folder.iterdir()) == [ADDRESS_FILE, "secrets", "settings.toml"]
    with here.serving(folder):
        story.enrol("home")
        story.order("home", 0)
        blocks = commonwatt.backup(folder, copy, secrets=True).blocks
    assert not [x for x in copy.rglob("*") if x.is_file() and PASSWORD.encode() in x.read_bytes()]
    with pytest.raises(commonwatt.InputError, match="in PostgreSQL already"):
        commonwatt.move(folder, url)

    result = commonwatt.move(copy, url)
    assert (result.blocks, result.database) == (blocks, f"postgresql://street@{url.partition('@')[2]}")
    assert sorted(x.name for x in copy.rglob("*.sqlite")) == sorted(x.name for x in result.set_aside.iterdir()) != []
    story.set_hour(0)
    with here.serving(copy):
        story.reach(0)
        assert story.ok(key("home"), "GET", "/accounts/3/trades")["items"][0]["nonce"] == 1
    assert (slots(copy), slots(folder)) == ({at(0): None}, {})
    assert commonwatt.audit(copy).ok

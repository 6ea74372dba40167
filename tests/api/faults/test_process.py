import json
import resource
import signal

import pytest
import requests

import commonwatt
from community.community import Community
from community.records import SlotResult
from community.trading import TOO_LATE
from tests.api.faults.kills import Ordeal
from tests.api.faults.process import until
from tests.api.faults.story import Story, at, iso
from tests.community.village import key


@pytest.fixture
def story(process, folder):
    story = Story(process, folder)
    assert process.start(folder), process.errors
    return story


def slots(folder):
    with Community.open(folder, None, lambda: 0) as community:
        return {x.slot: x.fallback for x in community.store.find(SlotResult)}


def test_a_kill_between_chain_and_database_loses_nothing_and_pays_nothing_twice(process, folder):
    ordeal = Ordeal(process, folder, seed=1, aims=["after the chain"], chance=False, audit_before_restart=False)
    places = " ".join(ordeal.run(hours=(0, 1, 4, 6, 21, 23, 24, 25, 26)).kills)
    for step in ("register", "deposit", "close_slots", "settle_periods", "award_event", "pay_events"):
        assert step in places


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_the_streams_and_leaves_closed_files_and_a_log_without_secrets(story, process, folder, number):
    link = process.announced["link"].partition("#link=")[2]
    token = story.ok(None, "POST", "/sessions/link", {"link": link})["token"]
    headers = {"Authorization": f"Bearer {token}"}
    with requests.get(f"{process.url}/api/v1/stream", headers=headers, stream=True, timeout=60) as stream:
        assert process.stop(number) == 0
        assert "event: end" in stream.text
    assert sorted(x.name for x in folder.iterdir()) == ["chain.sqlite", "community.sqlite", "secrets", "settings.toml"]
    assert [json.loads(line).get("event") for line in process.errors.splitlines()] == ["started", "stopping"]
    assert link not in process.errors and token not in process.errors


def test_a_second_server_is_refused_until_the_first_has_died(story, process, folder):
    with pytest.raises(commonwatt.InputError, match="another server is already running"):
        commonwatt.serve(folder, port=0)
    process.stop(signal.SIGKILL)
    assert process.start(folder)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux can limit another process")
def test_a_full_disk_refuses_writes_and_shows_in_health_and_then_the_market_goes_on(story, process, folder):
    story.enrol("home")
    story.order("home", 0)
    _, path, body = story.signed_orders("home", 1)
    room = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, room[1]))

    refused = story.send(key("home"), "PUT", path, body)
    assert refused.status_code == 503 and "free some space" in refused.json()["error"]["message"]
    story.set_hour(0)
    until(lambda: story.health()["status"] == "failing")
    assert "free some space" in story.health()["reason"]
    assert story.ok(key("home"), "GET", "/accounts/3/balance")["balance"] == 20

    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, room)
    until(lambda: story.health()["last_tick"] == iso(0))
    story.ok(key("home"), "PUT", path, body)
    story.reach(1)
    assert slots(folder) == {at(0): None, at(1): None}
    assert commonwatt.audit(folder).ok


def test_backups_taken_during_a_catch_up_pass_the_audit_and_one_is_served(story, process, folder, tmp_path):
    story.enrol("home")
    story.order("home", 0)
    story.reach(0)
    story.set_hour(30)
    copies = [commonwatt.backup(folder, tmp_path / f"copy-{x}", secrets=not x) for x in range(3)]
    assert all(commonwatt.audit(x).ok for x in [folder, *(x.folder for x in copies)])
    assert [(x.folder / "secrets").exists() for x in copies] == [True, False, False]
    process.stop()

    assert process.start(copies[0].folder)
    story.reach(30)
    assert story.ok(key("home"), "GET", "/accounts/3/orders")["items"]
    assert len(slots(copies[0].folder)) == 31 and commonwatt.audit(copies[0].folder).ok


def test_a_clock_that_leaps_or_falls_back_closes_no_slot(story, process, folder):
    story.reach(1)
    for hour, reason in ((24 * 400, "399 days past"), (-5, "behind")):
        story.set_hour(hour)
        until(lambda reason=reason: reason in (story.health()["reason"] or ""))
        story.deposit(1)
        assert story.ok(None, "GET", "/community")["time_seconds"] == at(1)
    story.set_hour(2)
    until(lambda: story.health()["last_tick"] == iso(2))
    assert story.health()["ok"] and slots(folder) == {at(0): TOO_LATE, at(1): None, at(2): None}


def test_after_a_long_stop_it_starts_only_when_told_that_the_clock_is_right(process, folder):
    story = Story(process, folder)
    with (folder / "settings.toml").open("a") as file:
        file.write("[cycle]\nlongest_gap_days = 1\n")
    story.set_hour(25)
    assert not process.start(folder)
    assert process.status == 2 and "--catch-up" in process.errors
    assert process.start(folder, "--catch-up")
    story.reach(25)
    assert list(slots(folder).values()) == [TOO_LATE] * 25 + [None]

import getpass
import json
import subprocess
from contextlib import contextmanager

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from api.meters import listening
from api.meters.settings import MqttSettings
from community.records import Reading
from community.store import StorageError, Store
from grid.document import check_document
from grid.errors import InputError
from tests.api.meters.waiting import PATIENCE_SECONDS, batch, free_port, problem, stored, until
from tests.community.village import HOME, OPERATOR, ROOF, at, key
from tests.tools import require


class Broker:
    """A real Mosquitto on loopback, which keeps its sessions across a restart."""

    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(), None

    def start(self, *more):
        lines = [f"user {getpass.getuser()}", "persistence true", f"persistence_location {self.folder}/"]
        lines += [f"listener {self.port} 127.0.0.1", *(more or ["allow_anonymous true"])]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines))
        with (log := self.folder / "log").open("w") as file:
            self.process = subprocess.Popen([require("mosquitto"), "-c", self.folder / "mosquitto.conf"], stderr=file)
        until(lambda: " running" in log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, log.read_text()
        return self

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait(PATIENCE_SECONDS)

    def settings(self, **more):
        return MqttSettings(host="127.0.0.1", port=self.port, **more)

    @contextmanager
    def meter(self, prepare=lambda client: None):
        client, subscribed = Client(CallbackAPIVersion.VERSION2), []
        meter = Meter(client)
        client.on_message = lambda _, __, message: meter.answers.append(json.loads(message.payload))
        client.on_subscribe = lambda *_: subscribed.append(True)
        prepare(client)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        try:
            client.subscribe("commonwatt/answers/+", 1)
            until(lambda: subscribed)
            yield meter
        finally:
            client.disconnect()
            client.loop_stop()


class Meter:
    def __init__(self, client):
        self.client, self.answers = client, []

    def send(self, account, message):
        payload = message if isinstance(message, bytes) else json.dumps(message)
        self.client.publish(f"commonwatt/readings/{account}", payload, qos=1).wait_for_publish(PATIENCE_SECONDS)

    def ask(self, account, message):
        count = len(self.answers)
        self.send(account, message)
        return until(lambda: self.answers[count:])[0]


@pytest.fixture
def broker(tmp_path):
    (tmp_path / "broker").mkdir()
    broker = Broker(tmp_path / "broker")
    yield broker
    broker.stop()


@pytest.fixture
def messages(served):
    """The home's reading of the first hour, and that of the roof."""
    served.village.now = at(1)
    return {x: batch(served.village.reading(x, at(0), 100 * x)) for x in (HOME, ROOF)}


@contextmanager
def connected(served, settings):
    with listening(served.service, settings, None):
        until(lambda: not problem(served))
        yield


def test_bad_messages_are_answered_and_the_next_good_one_is_stored_once(served, broker, messages):
    wrongly_signed = batch(served.village.signed(Reading(at(0), HOME, 1, 0), key(HOME)))
    with connected(served, broker.start().settings()), broker.meter() as meter:
        meter.send("kitchen", b"{}")
        bad = [b"\xff\x00", b"", b"[" * 5000, {"readings": [{}]}, b" " * 64_001, messages[ROOF]]
        assert [meter.ask(HOME, x)["error"]["code"] for x in bad] == [*["invalid"] * 4, "too_large", "forbidden"]
        assert "signature" in meter.ask(HOME, wrongly_signed)["readings"][0]["reason"]
        assert [meter.ask(HOME, messages[HOME])["readings"][0]["status"] for _ in "12"] == ["stored", "repeated"]
    assert [(x.account, x.import_wh) for x in stored(served, Reading)] == [(HOME, 300)]
    assert ["signature" in x["refusal"] for x in served.get(OPERATOR, "/meters")["items"] if x["refusal"]] == [True]


def test_a_topic_that_keeps_being_refused_is_shut_for_a_while_and_the_others_are_not(
    served, broker, messages, monkeypatch
):
    now = [0]
    monkeypatch.setattr("api.meters.inbox.monotonic", lambda: now[0])
    with connected(served, broker.start().settings(refusals_per_minute=2)), broker.meter() as meter:
        assert [meter.ask(HOME, b"?")["error"]["code"] for _ in "123"] == ["invalid", "invalid", "too_many_requests"]
        assert meter.ask(ROOF, messages[ROOF])["refused"] == 0
        now[0] = 60
        assert meter.ask(HOME, messages[HOME])["refused"] == 0


def test_a_backlog_sent_while_the_server_was_down_survives_a_restart_of_the_broker(served, broker):
    served.village.now = at(60)
    with connected(served, broker.start().settings()):
        pass
    with broker.meter() as meter:
        for hour in reversed(range(60)):
            meter.send(HOME, batch(served.village.reading(HOME, at(hour), hour)))
    broker.stop()

    def imports():
        return [x["import_kwh"] for x in served.get(HOME, f"/accounts/{HOME}/readings")["items"]]

    with connected(served, broker.start().settings()):
        until(lambda: None not in imports())
    assert imports() == [hour / 1000 for hour in range(60)]


def test_it_waits_for_a_broker_that_is_away_and_comes_back_after_its_restart(served, broker, messages):
    with listening(served.service, broker.settings(), None):
        until(lambda: "cannot be reached" in problem(served))
        broker.start()
        until(lambda: not problem(served))
        broker.stop()
        until(lambda: problem(served))
        with broker.start().meter() as meter:
            assert meter.ask(HOME, messages[HOME])["refused"] == 0


def test_a_message_is_acknowledged_only_once_it_is_stored(served, broker, messages, monkeypatch):
    def full(*_):
        raise StorageError("the disk is full.")

    with broker.start().meter() as meter:
        with monkeypatch.context() as patch, connected(served, broker.settings()):
            patch.setattr(Store, "add", full)
            meter.send(HOME, messages[HOME])
            until(lambda: "the disk is full" in problem(served))
        assert stored(served, Reading) == meter.answers == []
        with connected(served, broker.settings()):
            assert until(lambda: meter.answers)[0]["readings"][0]["status"] == "stored"


def test_tls_checks_the_broker_and_the_password_comes_from_a_private_file(served, broker, messages, certificates):
    (users := broker.folder / "users").write_text("market:a test's own\n")
    subprocess.run([require("mosquitto_passwd"), "-U", users], check=True)
    broker.start(f"certfile {certificates}/server.crt", f"keyfile {certificates}/server.key", f"password_file {users}")
    (password := served.service.folder / "password").write_text("wrong\n")
    password.chmod(0o644)
    settings = broker.settings(
        tls=True, ca_file=certificates / "server.crt", username="market", password_file="password"
    )
    with pytest.raises(InputError, match="chmod 600"), listening(served.service, settings, None):
        pass
    password.chmod(0o600)
    with listening(served.service, settings, None):
        until(lambda: "refused the connection" in problem(served))
    password.write_text("a test's own\n")
    with listening(served.service, settings.changed("", ca_file=certificates / "client.crt"), None):
        until(lambda: "CERTIFICATE_VERIFY_FAILED" in problem(served))

    def prepare(client):
        client.tls_set(certificates / "server.crt")
        client.username_pw_set("market", "a test's own")

    with connected(served, settings), broker.meter(prepare) as meter:
        assert meter.ask(HOME, messages[HOME])["refused"] == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "host is missing"),
        ({"host": "broker.example", "password": "x"}, "unknown key 'password'"),
        ({"host": "broker.example", "username": "a", "password_file": "b"}, "in the clear"),
        ({"host": "broker.example", "ca_file": "a"}, "tls = true"),
        ({"host": "broker.example", "topic": "#"}, "topic"),
    ],
)
def test_unsafe_settings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        check_document(MqttSettings, keys, "settings")

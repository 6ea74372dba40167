"""Readings from an MQTT 5 broker, which keeps each message until this service has stored it."""

import logging
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from time import monotonic
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from api.meters.inbox import Inbox
from api.meters.links import new_link, private_file, tls_context
from api.meters.settings import MqttSettings
from api.service import Service
from community.readings import LATE_DAYS
from grid.errors import CommonwattError
from grid.files import read_text
from grid.slots import DAY_SECONDS

IN_FLIGHT = 20
MOST_WAITING = 200
LARGEST_PACKET = 1_000_000
RETRY_SECONDS = 1.0
LONGEST_RECONNECT_SECONDS = 30

logger = logging.getLogger(__name__)


@contextmanager
def subscribed(service: Service, settings: MqttSettings) -> Iterator[None]:
    subscriber = _Subscriber(service, settings)
    subscriber.start()
    try:
        yield
    finally:
        subscriber.stop()


class _Subscriber:
    """Messages are stored by a thread of their own, so that the connection lives while the market is busy."""

    def __init__(self, service: Service, settings: MqttSettings) -> None:
        self._service, self._settings, self._inbox = service, settings, Inbox(service, settings)
        self._client = new_client(service, settings)
        self._link, self._stopping = new_link(service, "mqtt"), threading.Event()
        self._waiting = SimpleQueue[tuple[int, MQTTMessage] | None]()
        self._connection, self._reconnecting, self._turned_away = 0, threading.Lock(), False
        self._worker = threading.Thread(target=self._work, name="mqtt", daemon=True)

    def start(self) -> None:
        client, settings = self._client, self._settings
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_subscribe, client.on_disconnect = self._on_subscribe, self._on_disconnect
        client.on_message = self._on_message
        session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        session.SessionExpiryInterval = LATE_DAYS * DAY_SECONDS
        session.ReceiveMaximum, session.MaximumPacketSize = IN_FLIGHT, LARGEST_PACKET
        port = settings.port or (8883 if settings.tls else 1883)
        client.connect_async(settings.host, port, clean_start=False, properties=session)
        self._worker.start()
        client.loop_start()

    def stop(self) -> None:
        self._stopping.set()
        self._waiting.put(None)
        self._worker.join()
        self._client.disconnect()
        self._client.loop_stop()

    def _report(self, problem: str | None) -> None:
        if not self._stopping.is_set():
            self._link.report(self._service.clock(), problem)

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        self._turned_away = reason.is_failure
        if self._turned_away:
            self._report(f"the broker refused the connection ({reason}). Check the username and the password.")
        else:
            client.subscribe(f"{self._settings.topic}/readings/+", qos=1)

    def _on_connect_fail(self, *_: Any) -> None:
        self._report(f"the broker cannot be reached ({sys.exception()}). It is tried again.")

    def _on_subscribe(self, _client: Client, _data: Any, _id: int, reasons: list[ReasonCode], _properties: Any) -> None:
        granted = reasons[0].value == 1
        self._report(None if granted else f"the broker did not grant QoS 1 ({reasons[0]}). Check its access rules.")

    def _on_disconnect(self, *_: Any) -> None:
        with self._reconnecting:
            self._connection += 1
        if not self._turned_away:
            self._report("the connection was lost. It is tried again; if this lasts, check port and tls.")

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        """The broker holds back messages of QoS 1. Those of QoS 0 promise nothing, and a flood of them is dropped."""
        if message.qos or self._waiting.qsize() < MOST_WAITING:
            self._waiting.put((self._connection, message))

    def _work(self) -> None:
        while (waiting := self._waiting.get()) and not self._stopping.is_set():
            (connection, message), began = waiting, monotonic()
            if (readings := self._store(message)) is None:
                return
            with self._reconnecting:
                # On a later connection, the same number may be another message's. The broker sends this one again.
                if connection == self._connection:
                    self._client.ack(message.mid, message.qos)
            self._stopping.wait(began + readings / self._settings.readings_per_second - monotonic())

    def _store(self, message: MQTTMessage) -> int | None:
        """How many readings it held, or None if the service stopped before they could be stored."""
        problem = None
        while True:
            try:
                readings = self._answer(message)
                if problem and self._link.problem == problem:
                    self._report(None)
                return readings
            except CommonwattError as error:
                self._report(problem := f"readings wait at the broker: {self._service.explain(error)}")
                if self._stopping.wait(RETRY_SECONDS):
                    return None
            except Exception:  # Sent again, it would fail again, and hold up every other meter.
                logger.exception("An MQTT message could not be handled, and was dropped.")
                return 0

    def _answer(self, message: MQTTMessage) -> int:
        last = message.topic.rpartition("/")[2]
        if not re.fullmatch("[0-9]{1,15}", last):
            logger.warning("An MQTT message was dropped, because its topic ends in %r and not an account.", last[:40])
            return 0
        answer, readings = self._inbox.handle(int(last), bytes(message.payload))
        self._client.publish(f"{self._settings.topic}/answers/{last}", answer.model_dump_json(), qos=1)
        return readings


def new_client(service: Service, settings: MqttSettings) -> Client:
    with service.turn() as community:
        name = settings.client_id or f"commonwatt-{community.ledger.domain.chain_id}"
    client = Client(CallbackAPIVersion.VERSION2, name, protocol=MQTTv5, manual_ack=True)
    client.suppress_exceptions = True
    client.reconnect_delay_set(1, LONGEST_RECONNECT_SECONDS)
    client.max_queued_messages_set(MOST_WAITING)
    if settings.username:
        file = settings.password_file and private_file(service.folder, settings.password_file)
        client.username_pw_set(settings.username, read_text(file, 1).rstrip("\r\n") if file else None)
    if settings.tls:
        client.tls_set_context(tls_context(service.folder, settings))
    return client

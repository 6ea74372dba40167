"""The agent's link to the home's own software: measurements come in and set-points go out, by file or by MQTT."""

import json
import logging
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from api.agent.settings import FileSettings, MqttSettings
from ems.live.memory import Measurement
from grid.document import check_document
from grid.errors import InputError
from grid.files import read_text, replacing
from grid.nesting import parse_json

FRESH_SECONDS = 900
LARGEST_MESSAGE = 10_000
MESSAGES_KEPT = 1000

logger = logging.getLogger(__name__)


class Link(Protocol):
    """A fault in one is logged, and never stops the trading."""

    def measurements(self) -> list[Measurement]:
        """Those that have come since it was last asked."""

    def publish(self, set_points: Mapping[str, object]) -> None: ...

    def close(self) -> None: ...


def parse_measurement(text: str, place: str) -> Measurement:
    try:
        data = parse_json(text) if len(text) <= LARGEST_MESSAGE else None
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict):
        example = '{"load_kw": 0.4, "battery_kwh": 6.2}'
        raise InputError(f"{place}: give one JSON object of up to {LARGEST_MESSAGE:,} characters, such as {example}.")
    return check_document(Measurement, data, place)


class FileLink:
    """Each time the file of measurements is written counts as one measurement, unless that was long ago."""

    def __init__(self, settings: FileSettings) -> None:
        self._settings, self._seen = settings, (0, 0, 0)
        if (path := settings.set_points) and (path.is_dir() or not path.parent.is_dir()):
            raise InputError(f"{path}: set-points cannot be written there. Name a file in a folder that exists.")

    def measurements(self) -> list[Measurement]:
        if (path := self._settings.measurements) is None:
            return []
        try:
            return self._if_new(path)
        except InputError as error:
            logger.warning("%s It is ignored.", error)
            return []

    def publish(self, set_points: Mapping[str, object]) -> None:
        if path := self._settings.set_points:
            try:
                with replacing(path) as file:
                    file.write(json.dumps(set_points) + "\n")
            except OSError as error:
                logger.warning("%s: the set-points cannot be written (%s).", path, error.strerror)

    def close(self) -> None:
        """It holds nothing open."""

    def _if_new(self, path: Path) -> list[Measurement]:
        before, self._seen = self._seen, (-1, 0, 0)
        with suppress(OSError):
            found = path.stat()
            self._seen = found.st_mtime_ns, found.st_ino, found.st_size
        if self._seen == before:
            return []
        text = read_text(path, limit_mb=1)
        if time.time() - self._seen[0] / 1e9 > FRESH_SECONDS:
            raise InputError(f"{path}: was written more than {FRESH_SECONDS // 60} minutes ago.")
        return [parse_measurement(text, str(path))]


class MqttLink:
    """It connects and reconnects in the background. Set-points are retained, so a device that restarts finds them."""

    def __init__(self, settings: MqttSettings) -> None:
        self._topic, self._latest, self._heard = settings.topic, "", deque[Measurement](maxlen=MESSAGES_KEPT)
        self._place = f"the MQTT broker at {settings.host}"
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        if settings.username:
            file = settings.password_file
            client.username_pw_set(settings.username, read_text(file, limit_mb=1).rstrip("\r\n") if file else None)
        if settings.uses_tls:
            try:
                client.tls_set(str(settings.ca_file) if settings.ca_file else None)
            except OSError:
                raise InputError(f"{settings.ca_file}: cannot be read as certificates. Give a PEM file.") from None
        client.on_connect, client.on_message = self._connected, self._received
        client.on_connect_fail = lambda *_: logger.warning("%s cannot be reached or trusted.", self._place)
        client.connect_async(settings.host, settings.port or (8883 if settings.uses_tls else 1883))
        client.loop_start()

    def measurements(self) -> list[Measurement]:
        return [self._heard.popleft() for _ in range(len(self._heard))]

    def publish(self, set_points: Mapping[str, object]) -> None:
        self._latest = json.dumps(set_points)
        if self._client.is_connected():  # Otherwise old set-points would queue up, and arrive after their slots.
            self._send_latest()

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _send_latest(self) -> None:
        if self._latest:
            self._client.publish(f"{self._topic}/set-points", self._latest, qos=1, retain=True)

    def _connected(self, client: Client, _data: object, _flags: object, reason: Any, _properties: object) -> None:
        if reason.is_failure:
            logger.warning("%s refused the connection: %s.", self._place, reason)
            return
        client.subscribe(f"{self._topic}/measurements", qos=1)
        self._send_latest()

    def _received(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        if message.retain:  # It was stored by the broker, and nobody knows when.
            return
        try:
            self._heard.append(parse_measurement(message.payload.decode(errors="replace"), message.topic))
        except InputError as error:
            logger.warning("%s It is ignored.", error)

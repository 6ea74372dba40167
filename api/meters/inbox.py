"""What becomes of one MQTT message, whatever it holds."""

from collections import Counter
from time import monotonic
from typing import NamedTuple

from pydantic import BaseModel, ValidationError

from api.errors import ErrorBody, Fault
from api.meters.messages import Readings, take
from api.meters.settings import MqttSettings
from api.service import Service
from community.metering import note_refusals


class Handled(NamedTuple):
    """`readings` is what it counts for against the rate."""

    answer: BaseModel
    readings: int = 0


class Inbox:
    """A topic that keeps being refused is not read for the rest of the minute, so that it cannot hold up the others."""

    def __init__(self, service: Service, settings: MqttSettings) -> None:
        self._service, self._settings = service, settings
        self._refusals, self._counted_from = Counter[int](), monotonic()

    def handle(self, account: int, payload: bytes) -> Handled:
        """It raises only if the service cannot store anything now. The message must then be tried again."""
        settings = self._settings
        if monotonic() >= self._counted_from + 60:
            self._refusals, self._counted_from = Counter(), monotonic()
        if self._refusals[account] >= settings.refusals_per_minute:
            message = (
                f"{settings.refusals_per_minute} messages were refused within a minute. Send it again in a minute."
            )
            return _fault("too_many_requests", message)
        if len(payload) > 1000 * settings.message_kb:
            return self._refuse(account, "too_large", f"a message has at most {settings.message_kb} kB. Split it.")
        try:
            batch = Readings.model_validate_json(payload, strict=True)
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            place = ".".join(map(str, first["loc"]))[:100] or "message"
            return self._refuse(account, "invalid", f"{place}: {first['msg'][:200]}.")
        if any(x.account != account for x in batch.readings):
            return self._refuse(account, "forbidden", f"this topic is for the readings of account {account} only.")
        with self._service.turn() as community:
            outcomes = take(community, batch)
        self._refusals[account] += outcomes.refused == len(batch.readings)
        return Handled(outcomes, len(batch.readings))

    def _refuse(self, account: int, code: str, message: str) -> Handled:
        with self._service.turn() as community:
            note_refusals(community, {account: message})
        self._refusals[account] += 1
        return _fault(code, message)._replace(readings=1)


def _fault(code: str, message: str) -> Handled:
    return Handled(ErrorBody(error=Fault(code=code, message=message)))

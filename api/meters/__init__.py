"""What meters and utilities send by other ways than REST."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from api.meters.settings import MqttSettings, OpenAdrSettings
from api.service import Service


@contextmanager
def listening(service: Service, mqtt: MqttSettings | None, openadr: OpenAdrSettings | None) -> Iterator[None]:
    """Bad settings are refused on entry. A broker or a utility that is away is tried again in the background."""
    with ExitStack() as running:
        if mqtt and not service.read_only:
            from api.meters.mqtt import subscribed

            running.enter_context(subscribed(service, mqtt))
        if openadr and not service.read_only:
            from api.meters.openadr import polling

            running.enter_context(polling(service, openadr))
        yield

"""What meters and utilities send by other ways than REST."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from api.meters.settings import MqttSettings, OpenAdrSettings
from api.service import Service


def listening(
    service: Service, mqtt: MqttSettings | None, openadr: OpenAdrSettings | None
) -> AbstractContextManager[None]:
    """Bad settings are refused on entry. A broker or a utility that is away is tried again in the background.

    Of several workers only the leader connects, since both know the community as one client.
    """
    if service.worker and mqtt:
        from api.meters.mqtt import new_client

        new_client(service, mqtt)
    if service.worker and openadr:
        from api.meters.vtn import Vtn

        Vtn(service.folder, openadr)
    return service.as_leader(lambda: _connected(service, mqtt, openadr))


@contextmanager
def _connected(service: Service, mqtt: MqttSettings | None, openadr: OpenAdrSettings | None) -> Iterator[None]:
    with ExitStack() as running:
        if mqtt and not service.read_only:
            from api.meters.mqtt import subscribed

            running.enter_context(subscribed(service, mqtt))
        if openadr and not service.read_only:
            from api.meters.openadr import polling

            running.enter_context(polling(service, openadr))
        yield

import pytest

from tests.api.client.live import Live
from tests.api.served import Served


@pytest.fixture
def live_at(village_at, monkeypatch):
    """The village at one of its hours, or any other village."""
    monkeypatch.setattr("api.client.transport.FIRST_WAIT_SECONDS", 0.001)
    monkeypatch.setattr("ledger.keystore.SCRYPT_N", 2)
    started = []

    def start(hour):
        started.append(Live(Served(village_at(hour) if isinstance(hour, int) else hour)))
        return started[-1]

    yield start
    for live in started:
        live.close()


@pytest.fixture
def live(live_at):
    return live_at(0)

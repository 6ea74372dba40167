import pytest

from api.auditing import Auditor
from community.records import RefusedError
from tests.api.cast import populate
from tests.api.served import Served
from tests.community.conftest import settled, stages, village_at  # noqa: F401
from tests.community.village import END


@pytest.fixture
def served_at(village_at):  # noqa: F811
    """The village at one of the hours 0, 23, CALLED and END."""
    return lambda hour, **options: Served(village_at(hour), **options)


@pytest.fixture
def served(served_at):
    return served_at(0)


@pytest.fixture(scope="session")
def populated_once(stages, tmp_path_factory):  # noqa: F811
    return populate(stages[END].copy(tmp_path_factory.mktemp("cast") / "village").open())


@pytest.fixture
def populated(populated_once, tmp_path, monkeypatch):
    """The village of `cast`, with somebody in every role. It starts no audit, which would outlast a test."""

    def refuse(*_):
        raise RefusedError("not in this test.")

    monkeypatch.setattr(Auditor, "start", refuse)
    village = populated_once.copy(tmp_path / "populated").open()
    yield Served(village)
    village.close()

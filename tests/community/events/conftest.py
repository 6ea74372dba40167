import pytest

from tests.community.events.programmes import RULES, Programmes
from tests.community.village import END, at
from tests.grid.networks import feeder_of, street


@pytest.fixture(scope="session")
def programme_stages(tmp_path_factory):
    root = tmp_path_factory.mktemp("programmes")
    village = Programmes.found(root / "running", feeder_of(street(buses=3), root), rules=RULES).enrol()
    before = village.run(at(25)).close().copy(root / "before")
    return before, village.open().finish(at(END)).close()


@pytest.fixture
def before(programme_stages, tmp_path):
    """At hour 25, before any event."""
    village = programme_stages[0].copy(tmp_path / "before").open()
    yield village
    village.close()


@pytest.fixture
def after(programme_stages, tmp_path):
    """Both days are paid."""
    village = programme_stages[1].copy(tmp_path / "after").open()
    yield village
    village.close()

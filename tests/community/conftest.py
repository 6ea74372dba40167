import pytest

from tests.community.village import CALLED, END, Village, at
from tests.grid.networks import feeder_of, street


@pytest.fixture(scope="session")
def stages(tmp_path_factory):
    """Closed copies of one community on a cable that carries about 7 kW, by the hour that they have reached."""
    root, copies = tmp_path_factory.mktemp("village"), {}
    village = Village.found(root / "running", feeder_of(street(buses=3, max_i_ka=0.01), root))
    for hour in (0, 23, CALLED):
        copies[hour] = village.run(at(hour)).close().copy(root / str(hour))
        village.open()
    return copies | {END: village.finish(at(END)).close()}


@pytest.fixture
def village_at(stages, tmp_path):
    opened = []

    def open_copy(hour):
        opened.append(stages[hour].copy(tmp_path / f"copy {len(opened)}").open())
        return opened[-1]

    yield open_copy
    for village in opened:
        village.close()


@pytest.fixture
def settled(stages, tmp_path):
    """The folder of the community after two paid days."""
    return stages[END].copy(tmp_path / "settled").folder

import pytest

from tests.api.served import Served
from tests.community.conftest import settled, stages, village_at  # noqa: F401


@pytest.fixture
def served_at(village_at):  # noqa: F811
    """The village at one of the hours 0, 23, CALLED and END."""
    return lambda hour, **options: Served(village_at(hour), **options)


@pytest.fixture
def served(served_at):
    return served_at(0)

import pytest

from tests.api.rpc.node import Rpc


@pytest.fixture
def rpc(served):
    return Rpc(served)

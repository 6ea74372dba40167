from contextlib import closing

import pytest

from tests.ledger.external.deployed import Deployed
from tests.ledger.external.network import anvil, proxy


@pytest.fixture(scope="session")
def running():
    with anvil() as x, proxy(x) as faults:
        yield faults


@pytest.fixture
def node(running):
    """The proxy, before an anvil that mines each transaction at once."""
    yield running
    running.reset()
    running.node("anvil_dropAllTransactions")
    running.node("evm_setAutomine", True)
    running.node("anvil_setNextBlockBaseFeePerGas", hex(10**9))
    running.node.mine()


@pytest.fixture
def x(node, tmp_path):
    with closing(Deployed(tmp_path, node)) as deployed:
        yield deployed

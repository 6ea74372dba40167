from contextlib import closing

import pytest

from ledger.external.node import RefusalError
from tests.ledger.external.deployed import Deployed
from tests.ledger.external.network import refusal


def changes(x):
    found = x.chain.supply_changes(x.ledger.contract_addresses["Token"], range(1, x.ledger.blocks + 1))
    return [(change.block, change.amount) for change in found]


def spread(x):
    """Five issues, with empty blocks between."""
    return [(x.anvil.mine(n), x.issue(n), n)[1:] for n in range(1, 6)]


@pytest.mark.parametrize("limit", [1, 7])
def test_a_limit_on_the_range_of_logs_is_found_and_loses_no_log(x, limit):
    issued, x.proxy.log_blocks = spread(x), limit
    assert changes(x) == issued and 0 < x.proxy.refused_logs < 8


def test_so_is_a_limit_on_the_number_of_results(x):
    issued = spread(x)
    x.proxy.rules["eth_getLogs"] = lambda _, onward: (
        answer if len((answer := onward())["result"]) < 2 else refusal("query returned more than 1 results", -32005)
    )
    assert changes(x) == issued


def test_a_node_that_refuses_even_one_block_is_an_error_and_not_an_empty_history(x):
    x.issue()
    x.proxy.rules["eth_getLogs"] = lambda *_: refusal("Method not enabled", -32604)
    with pytest.raises(RefusalError, match="refused eth_getLogs: Method not enabled"):
        changes(x)


def test_blocks_from_before_the_deployment_are_never_searched(node, tmp_path):
    node.node.mine(3)
    before = node.node.height
    with closing(Deployed(tmp_path, node)) as x:
        block = x.issue()
        assert changes(x) == [(block, 5)]
        assert x.chain.block_holding(x.ledger.contract_addresses["Token"], b"t" * 32, 1) == block
    assert min(int(query["fromBlock"], 16) for (query,) in node.asked("eth_getLogs")) == before

import logging
import socket
import traceback
from contextlib import closing

import pytest

from ledger.external.node import Node, NodeError, WrongChainError
from ledger.external.settings import Network, NetworkSettings
from tests.ledger.external.network import CHAIN_ID, KEY, refusal


def test_an_outage_within_the_patience_only_delays_a_transaction(x):
    x.proxy.once("eth_sendRawTransaction", lambda _, onward: (setattr(x.proxy, "down", 4), onward())[1])
    x.issue()
    assert x.proxy.down == 0 and x.outcome() == (5, 1)


def test_in_a_longer_one_what_was_read_is_still_known_and_nothing_is_signed(x):
    x.chain.node.patience_seconds = 0
    x.issue()
    assert x.ledger.token.total_supply() == 5
    x.proxy.down = 10**6
    with pytest.raises(NodeError, match="the network's node"):
        x.issue()
    assert x.ledger.token.total_supply() == 5
    x.proxy.down = 0
    x.issue()
    assert x.outcome() == (10, 2)


def test_a_node_that_comes_back_with_another_chain_is_refused(node):
    with closing(Node(node.network(), CHAIN_ID)) as ours:
        ours.ask("eth_blockNumber")
        node.down, node.rules["eth_chainId"] = 1, lambda *_: {"result": "0x1"}
        with pytest.raises(WrongChainError, match=f"serves chain 1, and the community's is {CHAIN_ID}"):
            ours.ask("eth_blockNumber")


def test_a_silent_node_is_given_up_on():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        network = Network(f"http://127.0.0.1:{silent.getsockname()[1]}", NetworkSettings(request_seconds=0.05))
        with closing(Node(network, None)) as ours, pytest.raises(NodeError, match=r"did not answer within 0\.05 s"):
            ours.ask("eth_blockNumber")


def test_a_call_that_fails_in_a_batch_is_asked_again_alone(node):
    node.once("eth_blockNumber", lambda *_: refusal("batch too large"))
    with closing(Node(node.network(), None)) as ours:
        assert ours.ask_many([("eth_blockNumber", [])] * 3) == [hex(node.node.height)] * 3


@pytest.mark.parametrize(
    ("fault", "message"),
    [("wrong key", "does not take the key"), ("down", "node"), ("quoted", r"no access for \*\*\*"), ("odd", "as an")],
)
def test_no_error_and_no_log_holds_the_key_in_the_url(node, caplog, fault, message):
    node.down = 10 * (fault == "down")
    node.rules["eth_chainId"] = lambda *_: refusal(f"no access for {node.url}") if fault == "quoted" else {"x": KEY}
    network = Network(node.url + "0" * (fault == "wrong key"))
    with caplog.at_level(logging.DEBUG), closing(Node(network, None)) as ours, pytest.raises(NodeError) as error:
        ours.ask("eth_blockNumber")
    error.match(message)
    assert "HTTP" in caplog.text
    assert KEY not in caplog.text + repr(network) + "".join(traceback.format_exception(error.value))

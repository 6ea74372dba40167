import pytest

from ledger.external.node import NodeError, WrongChainError
from ledger.external.sender import UnsettledError
from ledger.store import ChainFileError


def test_a_reorganisation_within_the_confirmations_is_never_seen(x):
    x.issue()
    x.anvil.mine(2)
    x.reopen(confirmations=3)
    fork = x.anvil.height
    x.burn(2)
    x.anvil.mine()
    assert x.chain.settle() is None and x.ledger.token.total_supply() == 5
    x.anvil.reorganise(fork, more=3)
    assert x.chain.settle() is None and x.ledger.token.total_supply() == 5


def test_after_a_deeper_one_the_lost_transactions_are_sent_again_in_order_and_once(x, caplog):
    fork = x.issue(1)
    x.issue(10), x.issue(100)
    signed = x.proxy.asked("eth_sendRawTransaction")[1:]
    x.anvil.reorganise(fork)
    assert x.outcome() == (1, 1)
    x.proxy.reset()
    with pytest.raises(UnsettledError, match="nothing is sent"):
        x.issue(1000)
    x.reopen()
    assert x.chain.settle().number == fork and "Raise `confirmations`" in caplog.text
    assert x.proxy.asked("eth_sendRawTransaction") == signed and x.outcome() == (111, 3)
    assert x.chain.needs_recovery
    x.chain.outbox.forget_fork()
    assert x.ledger.token.total_supply() == 111 and not x.chain.needs_recovery


def test_a_reorganisation_that_could_not_be_stored_is_noticed_again(x):
    fork = x.issue(1)
    x.burn(1)
    x.chain.follower.follow()
    x.anvil.reorganise(fork)
    x.chain.store.refusal = "the disk is full."
    with pytest.raises(ChainFileError, match="disk is full"):
        x.chain.follower.follow()
    x.chain.store.refusal = None
    assert x.chain.settle().number == fork and x.ledger.token.total_supply() == 1


def test_anothers_transaction_is_noticed_and_an_empty_block_is_not_stored(x):
    block, rows = x.issue(), x.chain.store.height()
    x.chain.follower.stirred.clear()
    x.anvil.mine(3)
    x.chain.follower.follow()
    assert (x.ledger.blocks, x.chain.store.height(), x.chain.follower.stirred) == (block, rows, set())
    x.burn(2)
    x.chain.follower.follow()
    assert (x.ledger.blocks, x.ledger.token.total_supply(), x.chain.follower.stirred) == (block + 4, 3, {"Token"})


def test_one_who_may_not_write_reads_on_when_the_node_has_dropped_the_old_state(x):
    kept = x.issue() + 2
    x.anvil.mine(2)
    x.burn(2)
    x.proxy.rules["eth_call"] = lambda params, onward: (
        onward() if int(params[1], 16) >= kept else {"error": {"code": -32000, "message": "missing trie node"}}
    )
    x.chain.store.refusal = "it only reads."
    assert x.ledger.token.total_supply() == 5
    x.chain.store.refusal = None
    x.chain.follower.follow()
    assert x.ledger.token.total_supply() == 3


def test_a_node_that_lags_or_lacks_the_deployment_is_not_taken_for_a_reorganisation(x):
    start, block = x.chain.outbox.mark(0).number, x.issue()
    x.anvil("anvil_rollback", 1)
    with pytest.raises(NodeError, match=f"lacks block {block}"):
        x.chain.settle()
    x.anvil.reorganise(start, more=3)
    with pytest.raises(WrongChainError, match="started afresh"):
        x.chain.settle()
    assert x.ledger.blocks == block and x.anvil.nonce(x.operator) == 0

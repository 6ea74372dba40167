import pytest

from ledger.abi import abi_of
from ledger.chain import sign_transaction
from ledger.errors import LedgerError
from tests.ledger.town import BUYER, DAY, ROOT, START, wallet


def approval(town, chain_id):
    token = bytes.fromhex(town.ledger.token.contract.address[2:])
    return sign_transaction(wallet(BUYER), chain_id, 0, token, abi_of("Token").encode("approve", wallet(9).address, 1))


def test_web3_sees_the_real_chain_id_and_no_default_accounts(town):
    eth = town.ledger.chain.web3.eth
    assert (eth.chain_id, list(eth.accounts)) == (town.ledger.domain.chain_id, [])
    assert eth.get_block("latest")["hash"] == town.ledger.head_hash
    assert eth.get_block("latest")["baseFeePerGas"] == 0


def test_a_transaction_for_another_chain_is_refused(town):
    with pytest.raises(LedgerError, match="signed for chain 1,"):
        town.ledger.chain.web3.eth.send_raw_transaction(approval(town, chain_id=1))


def test_a_transaction_is_mined_once(town):
    eth, raw = town.ledger.chain.web3.eth, approval(town, town.ledger.domain.chain_id)
    assert eth.get_transaction_receipt(eth.send_raw_transaction(raw))["status"] == 1
    with pytest.raises(LedgerError, match="nonce"):
        eth.send_raw_transaction(raw)


@pytest.mark.parametrize("raw", [b"", b"nonsense", b"\xc1\x01", b"\x02\xc0"])
def test_bytes_that_are_no_transaction_are_refused(town, raw):
    with pytest.raises(LedgerError, match="not a signed transaction"):
        town.ledger.chain.web3.eth.send_raw_transaction(raw)


def test_a_block_takes_the_clocks_time_or_a_second_more_than_its_parent(town):
    town.now = START + DAY
    blocks = [town.ledger.market.commit(slot, ROOT) for slot in (1, 2)]
    assert [town.ledger.chain.web3.eth.get_block(n)["timestamp"] for n in blocks] == [town.now, town.now + 1]


def test_a_revert_leaves_no_block_and_a_usable_chain(town):
    first = town.ledger.market.commit(1, ROOT)
    with pytest.raises(LedgerError, match=r"^market: slot already committed$"):
        town.ledger.market.commit(1, ROOT)
    assert town.ledger.market.commit(2, ROOT) == first + 1

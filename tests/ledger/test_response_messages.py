import pytest
from eth_account.messages import encode_typed_data

from community.records.events import Enrolment, OptOut
from ledger.hashing import keccak
from ledger.messages import Domain
from tests.ledger.town import wallet

DOMAIN = Domain(2**45, wallet(1).address)
TERMS = "account kind start end powerW reservation price penalty noticeMinutes dailyMinutes"


@pytest.mark.parametrize(
    ("record", "struct"),
    [
        (Enrolment(*range(1, 11)), dict(zip(TERMS.split(), range(1, 11), strict=True))),
        (OptOut(event=7, account=3), {"account": 3, "eventId": 7}),
    ],
)
def test_a_wallet_that_follows_eip_712_signs_the_same_digest(record, struct):
    domain = {"name": "Commonwatt", "version": "1", "chainId": DOMAIN.chain_id, "verifyingContract": DOMAIN.contract}
    types = {type(record).__name__: [{"type": "uint256", "name": name} for name in struct]}
    message = encode_typed_data(domain, types, struct)
    assert record.digest(DOMAIN) == keccak(b"\x19" + message.version + message.header + message.body)

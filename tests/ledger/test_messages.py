import pytest
from eth_account.messages import encode_typed_data

from ledger.hashing import keccak
from ledger.messages import Domain
from tests.ledger.town import ROOT, wallet

DOMAIN = Domain(2**45, wallet(1).address)
FIELDS = {
    "Order": "bool isBuy,uint256 energyWh,int256 price,uint256 powerFactorPermille",
    "OrderSet": "uint256 account,uint256 slot,uint256 nonce,Order[] orders",
    "Receipt": "uint256 account,uint256 slot,uint256 nonce,bytes32 orderSet",
    "Reading": "uint256 account,uint256 slot,uint256 importWh,uint256 exportWh",
    "FlexOffer": "uint256 account,uint256 eventId,uint256 reductionWh,int256 price",
    "Cap": "uint256 account,uint256 cap,uint256 nonce",
}
TYPES = {
    name: [dict(zip(("type", "name"), field.split(), strict=True)) for field in fields.split(",")]
    for name, fields in FIELDS.items()
}


def as_struct(name, values):
    struct = {field["name"]: value for field, value in zip(TYPES[name], values, strict=True)}
    return struct | ({"orders": [as_struct("Order", order) for order in values[-1]]} if name == "OrderSet" else {})


@pytest.mark.parametrize(
    ("digest", "names", "values"),
    [
        (DOMAIN.order_set, ["OrderSet", "Order"], (3, 900, 1, [(True, 500, 200_000, 950), (False, 7, -5, 1000)])),
        (DOMAIN.order_set, ["OrderSet", "Order"], (3, 900, 1, [])),
        (DOMAIN.receipt, ["Receipt"], (3, 900, 1, ROOT)),
        (DOMAIN.reading, ["Reading"], (3, 900, 40, 2)),
        (DOMAIN.flex_offer, ["FlexOffer"], (3, 1, 2_000, -300)),
        (DOMAIN.cap, ["Cap"], (3, 10**6, 2)),
    ],
)
def test_a_digest_equals_that_of_eth_account(digest, names, values):
    domain = {"name": "Commonwatt", "version": "1", "chainId": DOMAIN.chain_id, "verifyingContract": DOMAIN.contract}
    message = encode_typed_data(domain, {name: TYPES[name] for name in names}, as_struct(names[0], values))
    assert digest(*values) == keccak(b"\x19" + message.version + message.header + message.body)

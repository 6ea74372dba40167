"""The EIP-712 digests of standing contracts between two members."""

from ledger.hashing import keccak, words
from ledger.messages import Domain

_CONTRACT = keccak(
    b"StandingContract(uint256 seller,uint256 buyer,uint256 energyWh,int256 price,uint256 start,uint256 end,"
    b"uint256 fromMinute,uint256 untilMinute,uint256 noticeHours,uint256 nonce)"
)
_NOTICE = keccak(b"Notice(uint256 account,bytes32 standingContract)")


def contract_digest(domain: Domain, *terms: int) -> bytes:
    """`terms` are the message's fields, in order. Both sides sign this one digest."""
    return domain.digest(words(_CONTRACT, *terms))


def notice_digest(domain: Domain, account: int, contract: bytes) -> bytes:
    return domain.digest(words(_NOTICE, account, contract))

"""The EIP-712 digests that members sign for demand-response programmes."""

from ledger.hashing import keccak, words
from ledger.messages import Domain

_ENROLMENT = keccak(
    b"Enrolment(uint256 account,uint256 kind,uint256 start,uint256 end,uint256 powerW,uint256 reservation,"
    b"uint256 price,uint256 penalty,uint256 noticeMinutes,uint256 dailyMinutes)"
)
_OPT_OUT = keccak(b"OptOut(uint256 account,uint256 eventId)")


def enrolment_digest(domain: Domain, *fields: int) -> bytes:
    """`fields` are in the order of the type."""
    return domain.digest(words(_ENROLMENT, *fields))


def opt_out_digest(domain: Domain, account: int, event: int) -> bytes:
    return domain.digest(words(_OPT_OUT, account, event))

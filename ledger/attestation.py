"""The EIP-712 digest of a reading that the operator vouches for. It is a type of its own, and never a meter's."""

from ledger.hashing import keccak, words
from ledger.messages import Domain

ATTESTED_READING = (
    "AttestedReading(uint256 account,uint256 slot,uint256 importWh,uint256 exportWh,bool estimated,bytes32 file,"
    "uint256 attestedAt)"
)
_TYPE = keccak(ATTESTED_READING.encode())


def attestation_digest(
    domain: Domain, account: int, slot: int, import_wh: int, export_wh: int, estimated: bool, file: bytes, at: int
) -> bytes:
    return domain.digest(words(_TYPE, account, slot, import_wh, export_wh, estimated, file, at))

"""Five transactions, blocks 1 to 5 of an embedded chain, deploy the contracts, wired by their predicted addresses."""

import rlp  # type: ignore[import-untyped]
from eth_utils.exceptions import ValidationError

from contracts.artefacts import LATEST, NAMES, VERSIONS, load
from ledger.abi import abi_of
from ledger.errors import LedgerError
from ledger.hashing import keccak
from ledger.producer import decode_transaction
from ledger.store import Store
from ledger.wallet import checksummed


def contract_addresses(deployer: bytes, first_nonce: int = 0) -> dict[str, str]:
    return {x: checksummed(keccak(rlp.encode([deployer, nonce]))[12:]) for nonce, x in enumerate(NAMES, first_nonce)}


def creation_data(deployer: bytes, challenge_seconds: int, version: int = LATEST, first_nonce: int = 0) -> list[bytes]:
    """The data of the five transactions, in order."""
    at = contract_addresses(deployer, first_nonce)
    arguments: dict[str, tuple[object, ...]] = {
        "Registry": (at["Market"],),
        "Token": (at["Registry"], at["Settlement"], at["DemandResponse"]),
        "Market": (at["Registry"],),
        "Settlement": (at["Registry"], at["Token"], challenge_seconds),
        "DemandResponse": (at["Registry"], at["Token"]),
    }
    return [abi_of(name, version).encode("constructor", *arguments[name]) for name in NAMES]


def find_contracts(store: Store) -> dict[str, str]:
    """The contracts' addresses, after checking that the chain deployed exactly the shipped code and wiring."""
    sent = {}
    for name, (number, _, raw) in zip(NAMES, store.blocks(first=1), strict=False):
        try:
            sent[name] = decode_transaction(raw)
            sent[name].check_signature_validity()
        except (LedgerError, ValidationError) as error:
            raise LedgerError(f"{store.name}: block {number} is not valid. {error}") from error
    if len(sent) < len(NAMES):
        raise LedgerError(f"{store.name}: block {len(sent) + 1} is missing, so the contracts are not all deployed.")
    deployer = sent["Registry"].sender
    settlement = sent["Settlement"].data
    expected = creation_data(deployer, int.from_bytes(settlement[-32:]), _version_of(settlement))
    for nonce, (name, transaction) in enumerate(sent.items()):
        found = (transaction.sender, transaction.nonce, transaction.to, transaction.data)
        if found != (deployer, nonce, b"", expected[nonce]):
            raise LedgerError(f"{store.name}: block {nonce + 1} does not deploy the shipped {name} contract.")
    return contract_addresses(deployer)


def find_version(store: Store) -> int:
    """The version of the contracts, on a chain that `find_contracts` has accepted."""
    _, _, raw = next(store.blocks(first=1 + NAMES.index("Settlement")))
    return _version_of(decode_transaction(raw).data)


def _version_of(settlement: bytes) -> int:
    return next((x for x in VERSIONS if settlement.startswith(load("Settlement", x).bytecode)), LATEST)

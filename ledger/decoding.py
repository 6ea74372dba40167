"""A transaction's call and its events, by the names that the contracts give them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from eth.abc import LogAPI, SignedTransactionAPI
from eth_abi.abi import decode, encode
from eth_abi.exceptions import DecodingError
from eth_utils.abi import collapse_if_tuple

from contracts.artefacts import load
from ledger.abi import as_address
from ledger.hashing import keccak
from ledger.ledger import Ledger
from ledger.wallet import checksummed

Parameters = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Decoded:
    """A function or an event. Among the `arguments`, a struct is a dict and an address is in its EIP-55 spelling.

    `padding` counts the bytes of a call's data that are no part of its arguments.
    """

    contract: str
    name: str
    arguments: dict[str, Any]
    padding: int = 0


def contract_at(ledger: Ledger, address: bytes) -> str | None:
    wanted = checksummed(address)
    return next((name for name, at in ledger.contract_addresses.items() if at == wanted), None)


def call_of(ledger: Ledger, transaction: SignedTransactionAPI) -> Decoded | None:
    """None unless it is a well-formed call of one of the community's contracts."""
    contract = contract_at(ledger, transaction.to)
    if contract is None or (item := _items(contract).get(transaction.data[:4])) is None:
        return None
    types, data = _types(item["inputs"]), transaction.data[4:]
    try:
        values = decode(types, data)
    except (DecodingError, OverflowError):
        return None
    return Decoded(contract, item["name"], _struct(item["inputs"], values), len(data) - len(encode(types, values)))


def event_of(ledger: Ledger, log: LogAPI) -> Decoded | None:
    if (contract := contract_at(ledger, log.address)) is None:
        return None
    item = _items(contract)[log.topics[0].to_bytes(32)]
    indexed = _named([x for x in item["inputs"] if x["indexed"]], b"".join(x.to_bytes(32) for x in log.topics[1:]))
    return Decoded(contract, item["name"], indexed | _named([x for x in item["inputs"] if not x["indexed"]], log.data))


@cache
def _items(contract: str) -> dict[bytes, Mapping[str, Any]]:
    """Functions by their selector, and events by their first topic."""
    lengths = {"function": 4, "event": 32}
    return {
        keccak(f"{x['name']}({','.join(_types(x['inputs']))})".encode())[: lengths[x["type"]]]: x
        for x in load(contract).abi
        if x["type"] in lengths
    }


def _types(parameters: Sequence[Any]) -> list[str]:
    return [collapse_if_tuple(x) for x in parameters]


def _named(parameters: Parameters, data: bytes) -> dict[str, Any]:
    return _struct(parameters, decode(_types(parameters), data))


def _struct(parameters: Parameters, values: Sequence[Any]) -> dict[str, Any]:
    return {x["name"]: _value(x, x["type"], value) for x, value in zip(parameters, values, strict=True)}


def _value(parameter: Mapping[str, Any], kind: str, value: Any) -> Any:
    if kind.endswith("]"):
        return [_value(parameter, kind.rpartition("[")[0], x) for x in value]
    if kind == "tuple":
        return _struct(parameter["components"], value)
    return as_address(value) if kind == "address" else value

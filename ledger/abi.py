"""Encodes the calls of a shipped contract, and decodes its results and events."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from eth_abi.abi import decode, encode
from eth_abi.exceptions import EncodingError
from eth_utils.abi import collapse_if_tuple

from contracts.artefacts import LATEST, load
from ledger.errors import LedgerError
from ledger.hashing import keccak
from ledger.wallet import checksummed

if TYPE_CHECKING:
    from eth.abc import LogAPI


class Abi:
    def __init__(self, name: str, version: int) -> None:
        self._name = name
        self._functions: dict[str, tuple[bytes, list[str], list[str]]] = {}
        self._events: dict[int, dict[str, Any]] = {}
        artefact = load(name, version)
        for item in artefact.abi:
            inputs = _types(item["inputs"])
            label = item.get("name", "constructor")
            signature = keccak(f"{label}({','.join(inputs)})".encode())
            if item["type"] == "event":
                self._events[int.from_bytes(signature)] = item
            else:
                prefix = signature[:4] if item["type"] == "function" else artefact.bytecode
                self._functions[label] = (prefix, inputs, _types(item["outputs"]))

    def encode(self, function: str, *arguments: object) -> bytes:
        """The data of a call, or of the deployment if `function` is "constructor"."""
        prefix, inputs, _ = self._functions[function]
        try:
            return prefix + encode(inputs, arguments)
        except EncodingError as error:
            raise LedgerError(f"{self._name}.{function}: {error}") from error

    def result(self, function: str, output: bytes) -> Any:
        values = decode(self._functions[function][2], output)
        return values[0] if len(values) == 1 else values

    def event(self, log: "LogAPI") -> tuple[str, tuple[Any, ...]]:
        """The event's name and values. The contracts declare indexed values first."""
        item = self._events[log.topics[0]]
        types, indexed = _types(item["inputs"]), len(log.topics) - 1
        topics = b"".join(topic.to_bytes(32) for topic in log.topics[1:])
        return item["name"], decode(types[:indexed], topics) + decode(types[indexed:], log.data)


@cache
def abi_of(name: str, version: int = LATEST) -> Abi:
    """A version only adds functions and events, so the latest serves for everything but deploying an earlier one."""
    return Abi(name, version)


def as_address(decoded: str) -> str:
    return checksummed(bytes.fromhex(decoded[2:]))


def _types(parameters: Sequence[Any]) -> list[str]:
    return [collapse_if_tuple(parameter) for parameter in parameters]

"""A community's chain as any Ethereum node shows it, through JSON-RPC."""

import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from eth_abi.exceptions import DecodingError
from eth_account import Account

from api.client.transport import FIRST_WAIT_SECONDS, ServiceError, Transport
from ledger.abi import abi_of
from ledger.hashing import keccak
from ledger.wallet import Wallet

REVERTED, BUSY = 3, -32005
MOST_GAS_PRICE = 500 * 10**9
SPARE_GAS = 50_000  # A balance may change between the estimate and the block.


@dataclass(frozen=True)
class Head:
    number: int
    hash: str


class Node:
    """`contracts` are addresses by name. The node is refused if it serves a chain with another id.

    `sign_in` gives the headers for a node that turns out to want them.
    """

    def __init__(
        self,
        transport: Transport,
        path: str,
        chain_id: int,
        contracts: Mapping[str, str],
        sign_in: Callable[[], Mapping[str, str]] | None = None,
    ) -> None:
        self._sign_in, self._is_private = sign_in, False
        self._transport, self._path, self.url = transport, path, transport.url + path
        self._chain_id, self.contracts, self._checked = chain_id, contracts, False

    def call(self, method: str, *params: object) -> Any:
        if not self._checked and method != "eth_chainId":
            if (found := self._number(self.call("eth_chainId"))) != self._chain_id:
                raise ServiceError(f"{self.url} serves chain {found}, and the community's is {self._chain_id}.")
            self._checked = True
        request = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
        for attempt in range(1, self._transport.attempts + 1):
            match self._post(request):
                case {"error": {"code": code}} if code == BUSY and attempt < self._transport.attempts:
                    time.sleep(FIRST_WAIT_SECONDS * 2**attempt)
                case {"error": {"code": code, "message": str(message)}}:
                    reverted = code == REVERTED or "revert" in message
                    raise ServiceError(f"{self.url}: {message[:500]}", code="reverted" if reverted else "refused")
                case {"result": result}:
                    return result
                case _:
                    break
        raise self._malformed()

    def read(self, contract: str, function: str, *arguments: object) -> Any:
        abi, address = abi_of(contract), self.contracts[contract]
        try:
            return abi.result(function, self.output(address, abi.encode(function, *arguments)))
        except DecodingError:
            raise ServiceError(f"{self.url}: there is no {contract} contract at {address}.") from None

    def output(self, address: str, data: bytes) -> bytes:
        return self._bytes(self.call("eth_call", {"to": address, "data": f"0x{data.hex()}"}, "latest"))

    def code(self, contract: str) -> bytes:
        return self._bytes(self.call("eth_getCode", self.contracts[contract], "latest"))

    def head(self, number: int | None = None) -> Head | None:
        """The latest block, or the one with that number if the chain reaches it."""
        match self.call("eth_getBlockByNumber", "latest" if number is None else hex(number), False):
            case None:
                return None
            case {"number": found, "hash": digest} if len(self._bytes(digest)) == 32:
                return Head(self._number(found), digest.lower())
        raise self._malformed()

    def send(self, sender: Wallet, contract: str, function: str, *arguments: object) -> tuple[str, int | None]:
        return self.send_data(sender, contract, abi_of(contract).encode(function, *arguments))

    def send_data(self, sender: Wallet, contract: str, data: bytes) -> tuple[str, int | None]:
        """The transaction's hash, and its block once it has one. Its nonce keeps a repeat from counting twice."""
        to = self.contracts[contract]
        gas = self._number(self.call("eth_estimateGas", {"from": sender.address, "to": to, "data": f"0x{data.hex()}"}))
        nonce = self._number(self.call("eth_getTransactionCount", sender.address, "pending"))
        price = self._number(self.call("eth_gasPrice")) * 9 // 8  # A base fee rises by at most an eighth a block.
        if price > MOST_GAS_PRICE:
            raise ServiceError(f"{self.url} asks {price / 10**9:g} gwei for gas, which is more than this wallet pays.")
        fields = {"chainId": self._chain_id, "nonce": nonce, "gasPrice": price, "gas": gas + SPARE_GAS, "value": 0}
        raw = bytes(Account.sign_transaction({**fields, "to": to, "data": data}, sender.private_key).raw_transaction)
        digest, refusal = f"0x{keccak(raw).hex()}", None
        try:
            try:
                self.call("eth_sendRawTransaction", f"0x{raw.hex()}")
            except ServiceError as error:
                refusal = error  # An earlier attempt, whose answer was lost, may be the reason.
            receipt = self.call("eth_getTransactionReceipt", digest)
        except ServiceError as error:
            advice = f"Transaction {digest} may have been mined, so check before you repeat it."
            raise ServiceError(f"{error} {advice}", error.status, "uncertain") from None
        match receipt:
            case {"status": "0x1", "blockNumber": block}:
                return digest, self._number(block)
            case None if refusal is None:
                return digest, None
        raise refusal or ServiceError(f"transaction {digest} failed, and changed nothing.", code="refused")

    def _post(self, request: object) -> Any:
        headers = self._sign_in() if self._sign_in and self._is_private else None
        try:
            return self._transport.json("POST", self._path, request, headers=headers)
        except ServiceError as error:
            if error.status != 401 or self._sign_in is None or self._is_private:
                raise
        self._is_private = True
        return self._post(request)

    def _number(self, text: object) -> int:
        if not isinstance(text, str) or not re.fullmatch("0x[0-9a-fA-F]{1,64}", text):
            raise self._malformed()
        return int(text, 16)

    def _bytes(self, text: object) -> bytes:
        if not isinstance(text, str) or len(text) % 2 or not re.fullmatch("0x[0-9a-fA-F]*", text):
            raise self._malformed()
        return bytes.fromhex(text[2:])

    def _malformed(self) -> ServiceError:
        return ServiceError(f"{self.url} does not answer as an Ethereum node does. Check the address.")

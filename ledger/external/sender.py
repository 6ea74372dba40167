"""Sees each transaction through to its confirmations.

One rule keeps anything from being paid twice: a call is signed under one nonce only, which is stored before it is
sent, and nothing new is signed until every stored nonce is used up in a confirmed block. So whoever decides on a
transaction has seen the outcome of all earlier ones.
"""

import logging
import time
from collections.abc import Callable
from typing import Any

from eth_account import Account

from ledger.errors import LedgerError
from ledger.external.fees import GWEI, quote, raised
from ledger.external.follower import Follower
from ledger.external.node import NodeError, RefusalError, WrongChainError
from ledger.external.outbox import Fees, Outbox, Signed
from ledger.external.reader import Reader, Receipt, reverts, text
from ledger.external.settings import NetworkSettings
from ledger.external.timing import RealTime, polls
from ledger.producer import RevertedError
from ledger.wallet import Wallet, checksummed

SPARE_GAS = 50_000  # The state may change between the estimate and the block.
GAS_CAP = 2**24  # EIP-7825. Where it holds, a transaction that the margin took above it would never be mined.
_INVALID_PARAMS = -32602

logger = logging.getLogger(__name__)


class UnsettledError(NodeError):
    """What the records say of the network may be out of date, until the community has recovered."""


class FundsError(NodeError):
    """The key holds too little of the network's coin."""


class Sender:
    """Only the fees of `wallets` can be raised."""

    def __init__(
        self,
        reader: Reader,
        outbox: Outbox,
        follower: Follower,
        timing: RealTime,
        settings: NetworkSettings,
        next_time: Callable[[], int],
    ) -> None:
        self._reader, self._outbox, self._follower, self._timing = reader, outbox, follower, timing
        self._settings, self._next_time, self._ceiling = settings, next_time, round(settings.max_fee_gwei * GWEI)
        self.wallets: dict[str, Wallet] = {}

    def prepare(self, wallet: Wallet, to: bytes, data: bytes) -> Signed:
        """Sign a call that would succeed now, and that the key can pay for. Nothing is stored or sent."""
        self.wallets[wallet.address] = wallet
        latest = self._timing.reach(self._next_time(), self._settings.wait_seconds)
        needed = self._estimate(wallet.address, to, data)
        gas = min(needed * 6 // 5 + SPARE_GAS, latest.gas_limit, *([GAS_CAP] if needed <= GAS_CAP else []))
        fees = quote(self._reader, latest, self._ceiling)
        nonce = self._reader.nonce(wallet.address, self._follower.seen.number)
        if nonce < self._outbox.state.next_nonces.get(wallet.address, 0):
            raise UnsettledError("the network's node lacks a transaction that was confirmed, so nothing is sent.")
        return self._sign(wallet, nonce, to, data, gas, fees, latest.head.number)

    def deliver(self, x: Signed) -> Receipt:
        self._outbox.add_signed(x)
        try:
            self._broadcast(x)
        except NodeError as error:  # It may have arrived nonetheless.
            logger.warning("Transaction %s will be sent again: %s", text(x.hash), error)
        self.settle(self._settings.wait_seconds, x)
        if (receipt := self._receipt(self._outbox.signed(x.sender, x.nonce) or x)) is None:
            raise UnsettledError(
                f"transaction {text(x.hash)} was replaced by another of the same key, with the nonce {x.nonce}. "
                "Nothing else should send from that key."
            )
        if receipt.block > self._follower.seen.number:
            raise UnsettledError(f"transaction {text(receipt.transaction)} has just moved to another block.")
        if not receipt.succeeded:
            raise RevertedError(f"Transaction {text(receipt.transaction)} failed in block {receipt.block}.")
        return receipt

    def _receipt(self, x: Signed) -> Receipt | None:
        return next(filter(None, map(self._reader.receipt, (x.hash, *x.earlier))), None)

    def _is_landing(self, sender: str, nonce: int) -> bool:
        """While a node takes in a block, it may already count that block's nonces in the block before."""
        if (x := self._outbox.signed(sender, nonce)) is None:
            return False
        known, block = self._reader.transaction(x.hash), self._follower.seen.number
        if known and known.block is None:  # Some nodes go on showing one that was replaced long ago.
            return self._reader.nonce(sender, max(block - 1, 0)) <= nonce
        return (receipt := self._receipt(x)) is not None and receipt.block > block

    def _unconfirmed(self) -> list[Signed]:
        block = self._follower.seen.number
        return [
            x
            for sender, stop in self._outbox.state.next_nonces.items()
            for nonce in range(self._reader.nonce(sender, block), stop)
            if (x := self._outbox.signed(sender, nonce))
        ]

    def settle(self, seconds: float, latest: Signed | None = None) -> None:
        """Wait until every stored nonce is used up in a confirmed block, by whichever transaction."""
        reason = ""
        for _ in polls(seconds):
            try:
                if self._settled(latest):
                    return
                reason = self._push(self._unconfirmed())
                if self._settled(latest):
                    return
            except WrongChainError:
                raise
            except NodeError as error:
                reason = str(error)
        raise UnsettledError(f"a transaction may yet count, so no other is sent until that is known: {reason}")

    def _settled(self, latest: Signed | None) -> bool:
        self._follower.follow([latest.hash] if latest else [])
        stops = self._outbox.state.next_nonces
        if self._unconfirmed() or any(self._is_landing(sender, stop - 1) for sender, stop in stops.items()):
            return False
        if self._outbox.state.awaited:
            self._outbox.add_mark(self._follower.seen, settled=True)
        return True

    def _push(self, waiting: list[Signed]) -> str:
        """Send again what the node has lost, offer more for what it passes over, and say what is awaited."""
        unmined = [x for x in waiting if x.nonce >= self._reader.nonce(x.sender, "latest")]
        for x in unmined:
            if self._reader.transaction(x.hash) is not None:
                self._outbid(x)
                continue
            self._timing.keep_up(self._next_time())
            try:
                self._broadcast(x)
            except RefusalError as error:
                if not any(word in error.reason.lower() for word in ("price", "fee")) or not self._outbid(x):
                    raise
        if unmined:
            return f"transaction {text(unmined[0].hash)}, with the nonce {unmined[0].nonce}, is not yet mined."
        if self._settings.confirmations > 1:
            self._timing.hasten(self._next_time())
        return f"it is mined, and waits for {self._settings.confirmations} confirmations."

    def _outbid(self, x: Signed) -> bool:
        """A higher fee cannot help while the network makes no blocks at all."""
        wallet, latest = self.wallets.get(x.sender), self._reader.latest()
        if not wallet or time.time() < x.signed_at + self._settings.replace_seconds:
            return False
        now = quote(self._reader, latest, self._ceiling)
        if latest.head.number <= x.after_block or (fees := raised(x.fees, now, self._ceiling)) is None:
            return False
        new = self._sign(wallet, x.nonce, x.to, x.data, x.gas, fees, latest.head.number, (x.hash, *x.earlier))
        self._outbox.add_signed(new)
        logger.warning("Transaction %s is replaced by %s, at a higher fee.", text(x.hash), text(new.hash))
        self._broadcast(new)
        return True

    def _broadcast(self, x: Signed) -> None:
        self._reader.node.ask("eth_sendRawTransaction", text(x.raw))

    def _estimate(self, sender: str, to: bytes, data: bytes) -> int:
        """In the block to come, whose time is the one that counts."""
        call = {"from": sender, "data": text(data), **({"to": text(to)} if to else {})}
        try:
            with reverts():
                return self._reader.number("eth_estimateGas", call, "pending")
        except RefusalError as error:
            if "gas" in error.reason.lower() and "funds" not in error.reason.lower():
                raise LedgerError(f"The network has too little gas for the transaction: {error.reason}") from None
            if error.code != _INVALID_PARAMS:
                raise
        with reverts():
            return self._reader.number("eth_estimateGas", call)

    def _sign(
        self,
        wallet: Wallet,
        nonce: int,
        to: bytes,
        data: bytes,
        gas: int,
        fees: Fees,
        after_block: int,
        earlier: tuple[bytes, ...] = (),
    ) -> Signed:
        if fees.most and self._reader.number("eth_getBalance", wallet.address, "latest") < gas * fees.most:
            raise FundsError(f"the key {wallet.address} cannot pay for gas. Send it some of the network's coin.")
        fields: dict[str, Any] = {"chainId": self._outbox.anchor.chain_id, "nonce": nonce, "gas": gas, "data": data}
        fields |= {"to": checksummed(to)} if to else {}
        if fees.tip is None:
            fields |= {"gasPrice": fees.most}
        else:
            fields |= {"maxFeePerGas": fees.most, "maxPriorityFeePerGas": fees.tip}
        raw = bytes(Account.sign_transaction(fields, wallet.private_key).raw_transaction)
        return Signed(
            sender=wallet.address,
            nonce=nonce,
            to=to,
            data=data,
            gas=gas,
            fees=fees,
            raw=raw,
            signed_at=time.time(),
            after_block=after_block,
            earlier=earlier,
        )

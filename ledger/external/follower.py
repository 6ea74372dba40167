"""Follows the network's confirmed blocks, and notices when some of them are taken back."""

import logging
from collections.abc import Collection, Mapping

from ledger.external.node import NodeError, WrongChainError
from ledger.external.outbox import Outbox
from ledger.external.reader import Reader
from ledger.link import Head

logger = logging.getLogger(__name__)


class Follower:
    """`seen` is the block that state is read at. The outbox marks only those in which the contracts changed.

    `stirred` names the contracts that somebody else has changed, until its reader clears it.
    """

    def __init__(self, reader: Reader, outbox: Outbox, contracts: Mapping[str, str], confirmations: int) -> None:
        self._reader, self._outbox, self._confirmations = reader, outbox, confirmations
        self._names = {bytes.fromhex(address[2:]): name for name, address in contracts.items()}
        self._addresses = list(contracts.values())
        self.seen, self.stirred = outbox.head, set[str]()

    def follow(self, own: Collection[bytes] = ()) -> None:
        """Move on to the latest confirmed block. `own` are the hashes of transactions that are no news."""
        target = self._reader.confirmed(self._confirmations)
        if target.head.hash == self.seen.hash:
            return
        if target.parent != self.seen.hash and not self._stands(self.seen):
            self._rewind()
        if target.head.number <= self.seen.number:
            return
        if self._outbox.store.writable:
            blocks = range(self.seen.number + 1, target.head.number + 1)
            logs = [x for stretch in self._reader.logs(self._addresses, blocks) for x in stretch]
            if not self._stands(target.head):
                return  # The logs may be of two branches. The next call reads them again.
            if logs and self._outbox.store.refusal:  # No mark can be stored, so it goes only as far as needs none.
                self.seen = block.head if (block := self._reader.block(logs[0].block - 1)) else self.seen
                return
            if logs:
                self._outbox.add_mark(target.head)
            self.stirred |= {self._names[x.log.address] for x in logs if x.transaction not in own}
        self.seen = target.head

    def _stands(self, head: Head) -> bool:
        if (block := self._reader.block(head.number)) is None:
            raise NodeError(
                f"the network's node lacks block {head.number}, which the community has relied on. "
                "It is still catching up, or serves another network with the same chain id."
            )
        return block.head.hash == head.hash

    def _rewind(self) -> None:
        """Marks that stand all precede those that fell, so the last of them is found by halving."""
        outbox = self._outbox
        low, high = outbox.state.floor, outbox.state.marks - 1
        if not self._stands(outbox.mark(low)):
            raise WrongChainError(
                f"the node has another block {outbox.mark(low).number} than the one that holds the community's "
                "contracts. It serves another network with the same chain id, or the network was started afresh."
            )
        while low < high:
            middle = (low + high + 1) // 2
            low, high = (middle, high) if self._stands(outbox.mark(middle)) else (low, middle - 1)
        fork = outbox.mark(low)
        if low < outbox.state.marks - 1 and outbox.store.writable:
            outbox.rewind(low)  # If this cannot be stored, `seen` must stay, so that the next call notices again.
            logger.warning("The network took back confirmed blocks after block %d. Raise `confirmations`.", fork.number)
        self.seen = fork

"""The network's time. The contracts and the audit go by it, so no transaction may land before the clock's time."""

import time
from collections.abc import Iterator

from grid.errors import InputError
from ledger.external.node import NodeError, RefusalError
from ledger.external.reader import Block, Reader

_LONGEST_PAUSE_SECONDS = 0.5
_ENOUGH_WEI = 10**24


def polls(seconds: float) -> Iterator[None]:
    """At once, and then after growing pauses until the time is up."""
    deadline, pause = time.monotonic() + seconds, 0.01
    yield
    while (left := deadline - time.monotonic()) > 0:
        time.sleep(min(pause, left))
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
        yield


class RealTime:
    """A network that keeps its own time, and makes its own blocks."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader

    def begin(self, operator: str, now: int) -> None:
        """Before a new community's first transaction."""

    def reach(self, moment: int, seconds: float) -> Block:
        """The latest block, once the next one cannot be earlier than `moment`."""
        for _ in polls(seconds):
            latest = self._reader.latest()
            if latest.head.time >= moment or self._reader.pending_time() >= moment:
                return latest
        raise NodeError(
            f"the network's time stands behind this machine's, at block {latest.head.number}, so nothing is sent. "
            "The node is catching up, the network has stalled, or a clock is wrong."
        )

    def keep_up(self, moment: int) -> None:
        """Before a transaction is sent again."""

    def hasten(self, moment: int) -> None:
        """While a mined transaction waits for its confirmations."""


class SimulatedTime(RealTime):
    """A development node, such as anvil, whose clock follows that of a simulation."""

    def begin(self, operator: str, now: int) -> None:
        advice = f"Start a new one for it, as in: anvil --timestamp {now - 3600}"
        if self._reader.latest().head.time > now:
            raise InputError(f"the node's time has passed the start of the simulation, and cannot go back. {advice}")
        try:
            self._reader.node.ask("hardhat_setBalance", operator, hex(_ENOUGH_WEI))
        except RefusalError:
            raise InputError(f"a simulation sets the clock, so it needs a development node. {advice}") from None

    def reach(self, moment: int, seconds: float) -> Block:
        latest = self._reader.latest()
        self._reader.node.ask("evm_setNextBlockTimestamp", max(moment, latest.head.time + 1))
        return latest

    def keep_up(self, moment: int) -> None:
        self.reach(moment, 0)

    def hasten(self, moment: int) -> None:
        self.keep_up(moment)
        self._reader.node.ask("evm_mine")

"""The village, with its contracts on an anvil whose clock follows the village's."""

from contextlib import contextmanager, suppress
from unittest.mock import patch

from ledger.abi import abi_of
from ledger.external.sender import UnsettledError
from ledger.external.timing import polls
from tests.api.faults.process import until
from tests.community.village import HOUR, START, Village, key
from tests.ledger.external.network import anvil, proxy


@contextmanager
def on_anvil(folder):
    """The open village, and the proxy before its node."""
    with anvil("--timestamp", START - 2 * HOUR) as node, proxy(node) as faults:
        village = Village.found(folder, network=faults.network())
        try:
            yield village, faults
        finally:
            village.close()


def impatient():
    """Within it, a step gives up on its transaction at the first look."""
    return patch("ledger.external.sender.polls", lambda _: polls(0))


def tick_until_settled(served, now=None):
    """A server that recovers looks once in each tick, and anvil may not yet have mined what was sent again."""

    def ticked():
        with suppress(UnsettledError):
            served.tick(now)
            return True

    until(ticked)


def burn(village, node, account, amount):
    """By the member, straight to the network. It gives the signed transaction."""
    token = village.community.ledger.contract_addresses["Token"]
    return node.transact(key(account), token, abi_of("Token").encode("withdraw", amount))

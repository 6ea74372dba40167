"""The village, with its contracts on an anvil whose clock follows the village's."""

from contextlib import contextmanager

from ledger.abi import abi_of
from tests.community.village import HOUR, START, Village, key
from tests.ledger.external.network import anvil, proxy


@contextmanager
def on_anvil(folder, **settings):
    """The open village, and the proxy before its node."""
    with anvil("--timestamp", START - 2 * HOUR) as node, proxy(node) as faults:
        village = Village.found(folder, network=faults.network(**settings))
        try:
            yield village, faults
        finally:
            village.close()


def burn(village, node, account, amount):
    """By the member, straight to the network. It gives the signed transaction."""
    token = village.community.ledger.contract_addresses["Token"]
    return node.transact(key(account), token, abi_of("Token").encode("withdraw", amount))

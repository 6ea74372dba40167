"""What an external network proves. Its own nodes have executed the blocks, so this reads their logs and state."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import groupby

from contracts.artefacts import NAMES, VERSIONS
from ledger.deployment import creation_data
from ledger.errors import LedgerError
from ledger.external.chain import ExternalChain
from ledger.external.node import Node
from ledger.external.outbox import Outbox
from ledger.external.reader import Reader, text
from ledger.external.settings import Network
from ledger.history import History, summarise
from ledger.journal import Journal
from ledger.ledger import Ledger
from ledger.link import Head
from ledger.producer import Mined
from ledger.store import Store
from ledger.supply import SupplyChange


def confirmed_head(network: Network) -> Head:
    with closing(Node(network, None)) as node:
        return Reader(node, 1).confirmed(network.settings.confirmations).head


def survey(store: Store, network: Network, before: Head) -> tuple[History, list[SupplyChange]]:
    """The history and each change of the supply, up to a block that the records can be held against.

    `before` was the confirmed head just before the records were opened. They may know a later block, but have missed
    no earlier one.
    """
    with _pinned(store, network, before) as chain:
        ledger, reader = Ledger(chain, None), chain.reader
        blocks = range(_check_deployment(chain), chain.head.number + 1)
        _read_ahead(ledger)
        journal = Journal(ledger.contract_addresses)
        for stretch in reader.logs(list(ledger.contract_addresses.values()), blocks):
            times = reader.times(x.block_hash for x in stretch)
            for (block, name, transaction), logs in groupby(stretch, lambda x: (x.block, x.block_hash, x.transaction)):
                try:
                    journal.read(Mined(block, times[name], transaction, b"", [x.log for x in logs]))
                except LookupError:
                    raise LedgerError(f"The logs of block {block} need earlier ones, which the node lacks.") from None
        history = summarise(ledger, journal)
        supply = list(chain.supply_changes(ledger.contract_addresses["Token"], blocks))
        for head in (chain.outbox.head, chain.head):
            if (found := reader.block(head.number)) is None or found.head != head:
                raise LedgerError(
                    f"The network has taken back block {head.number}. Let the server follow it, and audit again."
                )
        return history, supply


@contextmanager
def _pinned(store: Store, network: Network, before: Head) -> Iterator[ExternalChain]:
    at = max(before, Outbox(store).head, key=lambda x: x.number)
    chain = ExternalChain(store, network, lambda: 0, at=at)
    with closing(chain.node):
        yield chain


def _check_deployment(chain: ExternalChain) -> int:
    """The first block of the contracts, after checking that exactly the shipped code and wiring were deployed."""
    anchor, names = chain.outbox.anchor, chain.outbox.state.deployment
    if len(names) != len(NAMES) or anchor.version not in VERSIONS:
        raise LedgerError(f"{chain.store.name}: it does not name a deployment of the shipped contracts.")
    sent = dict(zip(NAMES, map(chain.reader.mined, names), strict=True))
    challenge_seconds = int.from_bytes(sent["Settlement"].data[-32:])
    expected = creation_data(bytes.fromhex(anchor.deployer[2:]), challenge_seconds, anchor.version, anchor.first_nonce)
    for n, (name, x) in enumerate(sent.items()):
        if (x.sender, x.nonce, x.to, x.data) != (anchor.deployer, anchor.first_nonce + n, b"", expected[n]):
            raise LedgerError(f"Transaction {text(names[n])} does not deploy the shipped {name} contract.")
    return sent[NAMES[0]].block or 0


def _read_ahead(ledger: Ledger) -> None:
    """In batches, and before the long search of the logs, by whose end a node may have dropped this block's state."""
    accounts = ledger.registry.accounts()
    holders = [*(x.key for x in accounts.values()), *ledger.contract_addresses.values()]
    ledger.settlement.contract.mapping("position(uint256)", list(accounts))
    ledger.token.contract.mapping("balanceOf(address)", [int(x, 16) for x in holders])
    ledger.token.total_supply()

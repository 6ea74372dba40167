"""One community's chain, with a typed client for each contract."""

import secrets
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from ledger.chain import Chain, Clock
from ledger.contract import Contract
from ledger.demand_response import DemandResponse
from ledger.deployment import creation_data
from ledger.errors import LedgerError
from ledger.external.chain import ExternalChain
from ledger.external.outbox import is_outbox
from ledger.external.settings import Network, read_network, write_network
from ledger.link import Link
from ledger.market import Market
from ledger.messages import Domain
from ledger.producer import Producer
from ledger.registry import Registry
from ledger.settlement import Settlement
from ledger.store import Store
from ledger.token import Token
from ledger.wallet import Wallet

# Above the ids of public networks, and low enough that an EIP-155 `v` fits a JavaScript number.
_CHAIN_IDS = range(2**40, 2**50)


class Ledger:
    """For one thread at a time."""

    def __init__(self, chain: Link, operator: Wallet | None) -> None:
        self.chain = chain
        self.contract_addresses, version = chain.deployed()
        deployed = {name: Contract(chain, name, at, operator) for name, at in self.contract_addresses.items()}
        self.domain = Domain(chain.chain_id, self.contract_addresses["Market"])
        self.registry = Registry(deployed["Registry"])
        self.token = Token(deployed["Token"])
        self.market = Market(deployed["Market"])
        self.settlement = Settlement(deployed["Settlement"], self.registry, version)
        self.demand_response = DemandResponse(deployed["DemandResponse"])

    @classmethod
    def create(
        cls, path: Path, operator: Wallet, clock: Clock, challenge_seconds: int, network: Network | None = None
    ) -> Self:
        """Deploy the contracts on a new chain, or on a `network`. The file appears only once that is done."""
        if path.exists():
            raise LedgerError(f"{path}: the file exists. Open it, or choose another place for a new chain.")
        if not path.parent.is_dir():
            raise LedgerError(f"{path.parent}: there is no such folder. Create it first.")
        with TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            with closing(Store.create(draft)) as store:
                if network:
                    ExternalChain.deploy(store, network, operator, clock, challenge_seconds).node.close()
                    write_network(path.parent, network)
                else:
                    chain = Chain(Producer.from_genesis(store, secrets.choice(_CHAIN_IDS), clock()), clock)
                    for data in creation_data(bytes.fromhex(operator.address[2:]), challenge_seconds):
                        chain.send(operator, b"", data)
            draft.rename(path)
        return cls.open(path, operator, clock)

    @classmethod
    def open(cls, path: Path, operator: Wallet | None, clock: Clock, kept: Store | None = None) -> Self:
        """Without an operator the file is only read, and shows the chain as it is at this moment.

        A chain that is `kept` in a database takes the place of the file.
        """
        with ExitStack() as on_failure:
            store = on_failure.enter_context(
                closing(Store.open(path, writable=operator is not None) if kept is None else kept)
            )
            if is_outbox(store):
                external = ExternalChain(store, read_network(path.parent), clock, operator)
                on_failure.callback(external.node.close)
                ledger = cls(external, operator)
            else:
                ledger = cls(Chain(Producer(store), clock), operator)
            if operator is not None and operator.address != (expected := ledger.registry.operator()):
                raise LedgerError(f"{path}: the operator's key is {expected}, not {operator.address}.")
            on_failure.pop_all()
        return ledger

    @property
    def embedded(self) -> Chain:
        if not isinstance(self.chain, Chain):
            raise LedgerError("The community is on an external network, whose blocks are not made here.")
        return self.chain

    @property
    def external(self) -> ExternalChain | None:
        return self.chain if isinstance(self.chain, ExternalChain) else None

    def call(self, to: str, data: bytes) -> bytes:
        """`eth_call` on the latest state."""
        return self.chain.call(bytes.fromhex(to[2:]), data)

    def close(self) -> None:
        self.chain.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def blocks(self) -> int:
        """The number of the latest block, or on an external network of the latest that concerns the community."""
        return self.chain.head.number

    @property
    def transactions(self) -> int:
        return self.chain.transactions

    @property
    def head_hash(self) -> bytes:
        return self.chain.head.hash

    @property
    def head_time(self) -> int:
        return self.chain.head.time

    @property
    def next_time(self) -> int:
        """The timestamp that a block would get now: the clock's, or a second after the latest block."""
        return self.chain.next_time

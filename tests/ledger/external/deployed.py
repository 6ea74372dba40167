"""The contracts on anvil, under a new operator's key. The network keeps its own time."""

from ledger.abi import abi_of
from ledger.external.settings import write_network
from ledger.ledger import Ledger
from ledger.registry import Role
from ledger.wallet import Wallet
from tests.ledger.external.network import CHAIN_ID

GWEI = 10**9


class Deployed:
    def __init__(self, folder, proxy, operator=None, funded=True):
        self.path, self.proxy, self.anvil = folder / "chain.sqlite", proxy, proxy.node
        self.operator, self.holder = operator or Wallet.create(), Wallet.create()
        self.now = 0
        if funded:
            self.anvil.fund(self.operator.address)
        self.ledger = Ledger.create(
            self.path, self.operator, lambda: self.now, 3600, proxy.network(simulated_clock=False)
        )
        assert self.ledger.domain.chain_id == CHAIN_ID
        self.ledger.registry.register([(self.holder.address, Role.MEMBER, b"i" * 32)])
        self.first_nonce = self.anvil.nonce(self.operator)
        proxy.reset()

    @property
    def chain(self):
        return self.ledger.external

    def reopen(self, **settings):
        self.close()
        write_network(self.path.parent, self.proxy.network(simulated_clock=False, **settings))
        self.ledger = Ledger.open(self.path, self.operator, lambda: self.now)

    def close(self):
        self.ledger.close()

    def issue(self, amount=5):
        """The number of its block."""
        return self.ledger.token.issue_tagged(self.holder.address, amount, b"t" * 32)

    def burn(self, amount):
        """By the holder, straight to the network."""
        token = self.ledger.contract_addresses["Token"]
        return self.anvil.transact(self.holder, token, abi_of("Token").encode("withdraw", amount))

    def outcome(self):
        """The tokens in issue and the operator's transactions since the deployment, as anvil itself has them."""
        call = {"to": self.ledger.contract_addresses["Token"], "data": "0x18160ddd"}
        return int(self.anvil("eth_call", call, "latest"), 16), self.anvil.nonce(self.operator) - self.first_nonce

    def transaction_in(self, block):
        (sent,) = self.anvil("eth_getBlockByNumber", hex(block), True)["transactions"]
        return sent | self.anvil("eth_getTransactionReceipt", sent["hash"])

"""A key's tokens, and the cap on what settlement may collect of them."""

from dataclasses import asdict, dataclass

from api.client.session import Json, Session
from api.client.values import address_of, amount_micro
from grid.errors import InputError
from grid.units import from_micro


@dataclass(frozen=True)
class Balance:
    """In the community's currency. `account` is None for a key that was never registered."""

    address: str
    account: int | None
    balance: float
    debt: float
    claim: float
    cap: float

    def to_dict(self) -> Json:
        return asdict(self)


@dataclass(frozen=True)
class Payment:
    """`block` is None while the transaction waits for one."""

    transaction: str
    block: int | None
    amount: float

    def to_dict(self) -> Json:
        return asdict(self)


@dataclass(frozen=True)
class Money:
    """All of it is read from the chain, and none of it needs a sign-in but the cap."""

    _session: Session

    def balance(self) -> Balance:
        node, address = self._session.node, self._session.wallet.address
        tokens, account = node.read("Token", "balanceOf", address), node.read("Registry", "id_of", address)
        position, cap = node.read("Settlement", "position", account), node.read("Registry", "cap", account)
        return Balance(address, account or None, *map(from_micro, (tokens, max(-position, 0), max(position, 0), cap)))

    def transfer(self, to: str, amount: float, *, unregistered: bool = False) -> Payment:
        """Only an account's key can spend tokens, so another receiver is refused unless it is meant."""
        node, receiver, micro = self._session.node, address_of(to), amount_micro("the amount", amount)
        if not unregistered and node.read("Registry", "key_of", node.read("Registry", "id_of", receiver)) != (
            receiver.lower()
        ):
            raise InputError(
                f"{receiver} is not the key of any account, so it could not spend the tokens. "
                "Check the address, or give unregistered (--unregistered)."
            )
        return Payment(*node.send(self._session.wallet, "Token", "transfer", receiver, micro), from_micro(micro))

    def withdraw(self, amount: float) -> Payment:
        """Burn tokens, for the operator to pay out."""
        micro = amount_micro("the amount", amount)
        return Payment(*self._session.node.send(self._session.wallet, "Token", "withdraw", micro), from_micro(micro))

    def set_cap(self, amount: float) -> Balance:
        """The most that settlement may collect for one day. What a bill has beyond it becomes debt."""
        session, micro = self._session, amount_micro("the cap", amount, may_be_zero=True)
        nonce = session.node.read("Registry", "cap_nonce", session.account)
        signature = session.sign(session.identity.domain("Registry").cap(session.account, micro, nonce))
        session.send("PUT", session.own("/cap"), {"cap_micro": micro, "signature": signature})
        return self.balance()

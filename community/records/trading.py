"""Rule books, parties, orders, readings and the results of slots."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from grid.errors import InputError
from ledger.hashing import keccak, words
from ledger.messages import Domain, Rider
from ledger.standing import contract_digest, notice_digest

DEFAULT_NONCE = 0


class RefusedError(InputError):
    """The community does not take a message. Nothing of the batch that held it is stored."""


def within_hours(minute: int, from_minute: int, until_minute: int) -> bool:
    """Hours of the local day may cross midnight, and equal ends mean all day."""
    if from_minute < until_minute:
        return from_minute <= minute < until_minute
    return minute >= from_minute or minute < until_minute


class SignedOrder(NamedTuple):
    is_buy: bool
    energy_wh: int
    price_micro: int
    power_factor_permille: int = 1000


class Trade(NamedTuple):
    """What one order got."""

    filled_wh: int
    price_micro: int


class PriceParts(NamedTuple):
    """What a bus adds to the slot's energy price."""

    bus: int
    losses: int
    congestion: int


@dataclass(frozen=True, slots=True)
class RuleText:
    from_time: int
    rules: str
    feeder: str | None


@dataclass(frozen=True, slots=True)
class Party:
    """A registered account. `meter` is the account whose key signs its readings, and `since` its first slot."""

    account: int
    role: int
    name: str
    address: str
    bus: int | None
    meter: int | None
    since: int
    salt: bytes

    @property
    def identity(self) -> bytes:
        """The hash on the chain, which fixes the name, the bus and the meter without showing them."""
        bus = (0, 0) if self.bus is None else (1, self.bus)
        return keccak(words(self.salt, keccak(self.name.encode()), *bus, self.meter or 0))


@dataclass(frozen=True, slots=True)
class OrderSet:
    """A member's whole position for a slot. A higher nonce replaces a lower one; they start at 1.

    A stored set with nonce 0 has no signature: it was made from the member's standing order as the gate closed.
    """

    slot: int
    account: int
    nonce: int
    orders: Sequence[SignedOrder]
    signature: bytes = b""
    rider: Rider | None = None

    def digest(self, domain: Domain) -> bytes:
        return domain.order_set(self.account, self.slot, self.nonce, self.orders, self.rider)


@dataclass(frozen=True, slots=True)
class Receipt:
    """The operator's signed word that an order set arrived in time. The member keeps it."""

    slot: int
    account: int
    nonce: int
    order_set: bytes
    signature: bytes

    def digest(self, domain: Domain) -> bytes:
        return domain.receipt(self.account, self.slot, self.nonce, self.order_set)


@dataclass(frozen=True, slots=True)
class Reading:
    """The utility's reading is that of the grid connection. `estimated` is signed with the rest."""

    slot: int
    account: int
    import_wh: int
    export_wh: int
    signature: bytes = b""
    estimated: bool = False

    @property
    def net_wh(self) -> int:
        return self.import_wh - self.export_wh

    def digest(self, domain: Domain) -> bytes:
        return domain.reading(self.account, self.slot, self.import_wh, self.export_wh, self.estimated)


@dataclass(frozen=True, slots=True)
class SlotResult:
    """`fallback` says why the slot has no market. `block` is None until the root is on the chain."""

    slot: int
    fallback: str | None
    energy_price_micro: int
    grid_wh: int
    prices: Sequence[PriceParts]
    binding: Sequence[str]
    salt: bytes
    leaf: bytes = b""
    block: int | None = None


@dataclass(frozen=True, slots=True)
class MemberResult:
    """One member's part of a clearing. `trades` follows the orders of the set with that nonce.

    With the default nonce, the order comes from the reading of the slot `default_from`, if there is one.
    """

    slot: int
    account: int
    nonce: int
    default_from: int | None
    trades: Sequence[Trade]
    bus_price_micro: int
    cleared_wh: int
    energy: int
    leaf: bytes


@dataclass(frozen=True, slots=True)
class PeerDeal:
    """One deal of a slot. The buyer pays the price and the fee for each kWh. `contract` is 0 in the open book."""

    slot: int
    number: int
    seller: int
    buyer: int
    energy_wh: int
    price_micro: int
    fee_micro: int
    renewable: bool
    contract: int


@dataclass(frozen=True, slots=True)
class StandingContract:
    """Up to `energy_wh` in each slot that starts from `start` until before `end`, in the hours between two minutes of
    the local day. They may cross midnight, and equal ones mean all day.

    The operator adds `id`, and `lodged`: the first slot whose gate was open when it took the contract.
    """

    seller: int
    buyer: int
    energy_wh: int
    price_micro: int
    start: int
    end: int
    from_minute: int = 0
    until_minute: int = 0
    notice_hours: int = 0
    nonce: int = 1
    seller_signature: bytes = b""
    buyer_signature: bytes = b""
    id: int = 0
    lodged: int = 0

    @property
    def terms(self) -> list[int]:
        """What both sides sign."""
        trade = self.seller, self.buyer, self.energy_wh, self.price_micro
        return [*trade, self.start, self.end, self.from_minute, self.until_minute, self.notice_hours, self.nonce]

    def digest(self, domain: Domain) -> bytes:
        return contract_digest(domain, *self.terms)

    def covers(self, minute: int) -> bool:
        return within_hours(minute, self.from_minute, self.until_minute)

    def ends(self, notice: "Notice | None") -> int:
        return min(self.end, notice.lodged + 3600 * self.notice_hours) if notice else self.end


@dataclass(frozen=True, slots=True)
class Proposal:
    """A contract's `terms` that one side has signed. It binds nobody until the other signs them too."""

    id: int
    proposer: int
    addressee: int
    expires: int
    terms: Sequence[int]
    signature: bytes


@dataclass(frozen=True, slots=True)
class Notice:
    """One side's word that it ends a contract. The notice runs from the slot `lodged`, which the operator adds."""

    contract: int
    account: int
    signature: bytes = b""
    lodged: int = 0

    def digest(self, domain: Domain, contract: StandingContract) -> bytes:
        return notice_digest(domain, self.account, contract.digest(domain))

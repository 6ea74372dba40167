"""Orders, riders and receipts as they travel: in the exact whole numbers that are signed."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, Field, TypeAdapter

from api.access import Kind
from api.errors import not_found
from api.routing import Call
from api.wire import Given, Moment, OfAccount, Signed, Whole, seconds, to_hex
from community.records import Party, Receipt, SignedOrder
from ledger.messages import NO_LIMIT, Rider
from ledger.registry import Role
from market.p2p.deals import MOST_NEIGHBOURS

READERS: tuple[Kind, ...] = ("member", "delegate", "operator", "regulator")
MEMBER: tuple[Kind, ...] = ("member",)

_MOMENT = TypeAdapter[Any](Moment)
_YEAR_2200 = 7_258_118_400


def _as_seconds(given: object) -> object:
    return seconds(_MOMENT.validate_python(given)) if isinstance(given, str) and "T" in given else given


Start = Annotated[int, Field(ge=0, le=_YEAR_2200, description="In Unix seconds.")]
StartInPath = Annotated[Start, BeforeValidator(_as_seconds), Field(description="In Unix seconds, or ISO 8601.")]


def member_of(call: Call, account: int) -> Party:
    party = call.community.parties.get(account)
    if party is None or party.role != Role.MEMBER:
        raise not_found(f"member with the account {account}")
    return party


def bus_asked(call: Call, bus: int | None) -> int | None:
    """The bus that a query names, or else the caller's own."""
    if bus is None:
        return call.community.parties[call.caller.account].bus
    if not any(bus == x.id for book in call.community.books if book.network for x in book.network.feeder.buses):
        raise not_found(f"bus {bus} on the feeder")
    return bus


class OfMemberSlot(OfAccount):
    slot: StartInPath


class WireOrder(Given):
    is_buy: bool
    energy_wh: Whole = Field(examples=[250])
    price_micro: Signed = Field(description="The limit, in millionths per kWh.", examples=[300_000])
    power_factor_permille: Whole = 1000

    @property
    def record(self) -> SignedOrder:
        return SignedOrder(self.is_buy, self.energy_wh, self.price_micro, self.power_factor_permille)


def wire_orders(orders: Sequence[SignedOrder]) -> list[WireOrder]:
    return [WireOrder(**x._asdict()) for x in orders]


class WireNeighbour(Given):
    account: Whole
    premium_micro: Whole


class WireRider(Given):
    """What is signed beside orders: the errors that the member expects, and its wishes for deals with neighbours."""

    load_band_wh: Whole = 0
    pv_band_wh: Whole = 0
    renewable_wh: Whole = Field(default=0, description="How much of its offers is renewable, from the cheapest.")
    local_premium_micro: Whole = 0
    renewable_premium_micro: Whole = 0
    buy_limit_micro: Signed = Field(default=NO_LIMIT, description="The most that it pays a member.")
    sell_limit_micro: Signed = Field(default=-NO_LIMIT, description="The least that it takes from a member.")
    neighbours: list[WireNeighbour] = Field(default=[], max_length=MOST_NEIGHBOURS)

    @property
    def record(self) -> Rider:
        *figures, _ = dict(self).values()
        return Rider._make([*figures, tuple((x.account, x.premium_micro) for x in self.neighbours)])

    @classmethod
    def of(cls, rider: Rider) -> Self:
        neighbours = [WireNeighbour(account=account, premium_micro=premium) for account, premium in rider.neighbours]
        return cls.model_validate(dict(zip(cls.model_fields, [*rider[:-1], neighbours], strict=True)))


class WireReceipt(BaseModel):
    """The operator's signature on `Receipt(account, slot, nonce, orderSet)`. Keep it for the audit."""

    account: int
    slot: int = Field(description="A slot's start, less 1 for a day's orders and 2 to 4 for a mandate.")
    nonce: int
    order_set: str = Field(description="The EIP-712 digest of the message that it answers.")
    signature: str

    @classmethod
    def of(cls, x: Receipt) -> Self:
        digest, signature = to_hex(x.order_set), to_hex(x.signature)
        return cls(account=x.account, slot=x.slot, nonce=x.nonce, order_set=digest, signature=signature)

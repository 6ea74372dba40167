"""What a member got in a closed slot."""

from collections.abc import Iterable, Sequence
from typing import Literal

from pydantic import BaseModel, Field

from community.book import cleared_entry
from community.community import Community
from community.records import DEFAULT_NONCE, MemberResult, SignedOrder, SlotResult, Trade
from community.records.mandates import StandingUse
from community.records.trading import PeerDeal
from grid.units import from_micro, to_kwh, to_micro
from market.p2p.rules import P2P

Source = Literal["set", "standing", "default"]


class PriceSplit(BaseModel):
    """A bus price is the sum of the other three."""

    price: float
    energy: float
    losses: float
    congestion: float


class FillView(BaseModel):
    side: Literal["buy", "sell"]
    energy_kwh: float
    limit: float
    firm: bool = Field(description="Whether it is firm load, which bids the value of lost load.")
    filled_kwh: float
    filled_wh: int
    price: float | None = Field(description="What it traded at, or null if it got nothing.")
    curtailed_kwh: float = Field(description="What was left unfilled of firm load, or of an offer at zero or below.")


class DealView(BaseModel):
    seller: int
    buyer: int
    energy_kwh: float
    price: float
    fee: float = Field(description="Per kWh, paid by the buyer.")
    renewable: bool
    contract: int | None


class TradeView(BaseModel):
    slot: str
    slot_unix: int
    account: int
    bus: int | None
    source: Source = Field(description="A set signed for this slot, the standing order, or the default order.")
    nonce: int = Field(description="Of the set that was cleared, and 0 for the other two.")
    bids_withheld: bool = Field(description="Whether a standing order's flexible bids lacked credit.")
    fallback: str | None
    bus_price: PriceSplit | None = Field(description="Null in a slot without a market.")
    cleared_kwh: float = Field(description="Bought, or sold if negative.")
    cleared_wh: int
    amount: float = Field(description="Received for the fills, or paid if negative. Deviations and fees come later.")
    fills: list[FillView] = Field(description="One for each order, in turn.")
    deals: list[DealView]


def split_at(energy: int, parts: Iterable[Sequence[int]], bus: int | None) -> PriceSplit:
    """`parts` are each bus's number, losses and congestion."""
    return split_of(energy, *next((x[1:] for x in parts if x[0] == bus), (0, 0)))


def split_of(energy: int, losses: int, congestion: int) -> PriceSplit:
    total = from_micro(energy + losses + congestion)
    return PriceSplit(
        price=total, energy=from_micro(energy), losses=from_micro(losses), congestion=from_micro(congestion)
    )


def source_of(nonce: int, use: StandingUse | None) -> Source:
    return "set" if nonce != DEFAULT_NONCE else "standing" if use else "default"


def curtailed_wh(order: SignedOrder, trade: Trade, firm_micro: int) -> int:
    at_any_price = order.price_micro >= firm_micro if order.is_buy else order.price_micro <= 0
    return order.energy_wh - trade.filled_wh if at_any_price else 0


def fill_views(
    orders: Sequence[SignedOrder], trades: Sequence[Trade], firm_micro: int, cleared: bool
) -> list[FillView]:
    def view(order: SignedOrder, trade: Trade) -> FillView:
        return FillView(
            side="buy" if order.is_buy else "sell",
            energy_kwh=to_kwh(order.energy_wh),
            limit=from_micro(order.price_micro),
            firm=order.is_buy and order.price_micro >= firm_micro,
            filled_kwh=to_kwh(trade.filled_wh),
            filled_wh=trade.filled_wh,
            price=from_micro(trade.price_micro) if trade.filled_wh else None,
            curtailed_kwh=to_kwh(curtailed_wh(order, trade, firm_micro)) if cleared else 0,
        )

    return [view(*pair) for pair in zip(orders, trades, strict=True)]


def trade_view(
    community: Community, x: MemberResult, header: SlotResult | None = None, deals: Sequence[PeerDeal] | None = None
) -> TradeView:
    """Give the slot's `header` and `deals` where many members' views share them."""
    store, rules, member = community.store, community.book_at(x.slot).rules, community.parties[x.account]
    header = header or store.find(SlotResult, slot=x.slot)[0]
    if deals is None:
        sides = ("seller", "buyer") if rules.mechanism == P2P else ()
        deals = [y for side in sides for y in store.find(PeerDeal, slot=x.slot, **{side: x.account})]
    use = store.last(StandingUse, slot=x.slot, account=x.account) if x.nonce == DEFAULT_NONCE else None
    orders = cleared_entry(store, rules, member, x).order_set.orders
    return TradeView(
        slot=community.calendar.iso(x.slot),
        slot_unix=x.slot,
        account=x.account,
        bus=member.bus,
        source=source_of(x.nonce, use),
        nonce=x.nonce,
        bids_withheld=bool(use and use.withheld),
        fallback=header.fallback,
        bus_price=None if header.fallback else split_at(header.energy_price_micro, header.prices, member.bus),
        cleared_kwh=to_kwh(x.cleared_wh),
        cleared_wh=x.cleared_wh,
        amount=from_micro(x.energy),
        fills=fill_views(orders, x.trades, to_micro(rules.value_of_lost_load), not header.fallback),
        deals=[_deal_view(y) for y in deals if x.account in (y.seller, y.buyer)],
    )


def _deal_view(x: PeerDeal) -> DealView:
    return DealView(
        seller=x.seller,
        buyer=x.buyer,
        energy_kwh=to_kwh(x.energy_wh),
        price=from_micro(x.price_micro),
        fee=from_micro(x.fee_micro),
        renewable=x.renewable,
        contract=x.contract or None,
    )

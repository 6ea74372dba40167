"""A member's order sets, slot by slot, and what they got."""

from typing import Literal

from pydantic import BaseModel, Field

from api.access import TRADERS
from api.paging import During, Page
from api.routing import Call, Routes
from api.signed_orders import READERS, OfMemberSlot, Start, WireOrder, WireReceipt, WireRider, member_of, wire_orders
from api.slot_paging import page_by_slot
from api.trade_views import Source, TradeView, source_of, trade_view
from api.wire import Given, OfAccount, Signature, Whole, from_hex, to_hex
from community.book import cleared_entry, standing_at
from community.gate import MOST_DAYS_AHEAD, open_slot
from community.intake import MOST_ORDERS, check_slot, receipt_for, submit_orders
from community.records import DEFAULT_NONCE, MemberResult, OrderSet, Receipt, SlotResult
from grid.slots import DAY_SECONDS
from ledger.wallet import signer_of

MOST_SETS = 100
EFFECTS = {
    "set": "These orders are your whole position in the slot. What your meter reads beyond their fills is a deviation.",
    "empty": "You have no orders in this slot: neither a standing order nor the default order steps in. "
    "Whatever your meter reads is a deviation. To trade after all, send a set with a higher nonce.",
    "standing": "You sent no set for this slot, so your standing order gives these orders.",
    "default": "You sent no set and no standing order holds, so the default order repeats a past reading.",
}

routes = Routes("Orders")


class SignedSet(Given):
    """Sign `OrderSet`, or `OrderSetWithRider` if there is a rider. No orders means no position in the slot."""

    nonce: Whole = Field(description="Above that of the set that it replaces.", examples=[1])
    orders: list[WireOrder] = Field(max_length=MOST_ORDERS)
    rider: WireRider | None = None
    signature: Signature

    def record(self, account: int, slot: int) -> OrderSet:
        orders, rider = [x.record for x in self.orders], self.rider.record if self.rider else None
        return OrderSet(slot, account, self.nonce, orders, from_hex(self.signature), rider)


class SignedSlotSet(SignedSet):
    slot: Start


class SignedSets(Given):
    sets: list[SignedSlotSet] = Field(min_length=1, max_length=MOST_SETS)


class TakenSet(BaseModel):
    slot: int
    nonce: int
    effect: str = Field(description="What now stands, in words.")
    receipt: WireReceipt


class TakenSets(BaseModel):
    sets: list[TakenSet]


class OrderSetView(BaseModel):
    slot: int
    time: str = Field(description="The slot's start, when its gate closes.")
    nonce: int = Field(description="0 for a set that was made from the standing order, which has no signature.")
    orders: list[WireOrder]
    rider: WireRider | None
    signature: str | None
    signer: str | None = Field(description="The member's key, or its delegate's.")
    status: Literal["open", "replaced", "cleared", "void"] = Field(description="`void`: the member was suspended.")
    receipt: WireReceipt | None = Field(description="Null for nonce 0, and in a finished simulation.")


class SlotOrders(BaseModel):
    """What stands for a member in one slot. Before the gate, later readings may still change a default order."""

    slot: int
    time: str
    open: bool
    source: Source | None = Field(description="Null if the account takes no part in the slot.")
    effect: str
    nonce: int = Field(description="Of the latest set, or 0 without one. The next needs a higher one.")
    orders: list[WireOrder]
    rider: WireRider | None
    sets: list[OrderSetView] = Field(description="All that were taken for the slot, by nonce.")
    trade: TradeView | None = Field(description="Once the slot has been cleared.")


class OrderQuery(During):
    open: bool = Field(default=False, description="Only the slots whose gate is open.")


@routes.add("PUT", "/accounts/<account>/orders/<slot>", TRADERS)
def place_orders(call: Call, path: OfMemberSlot, body: SignedSet) -> TakenSet:
    """Place, replace or cancel the orders for a slot.

    A higher nonce replaces the set, and an empty set cancels it. The same set again gets the same receipt.
    """
    (taken,) = _take(call, [body.record(path.account, path.slot)])
    return taken


@routes.add("POST", "/accounts/<account>/orders", TRADERS)
def place_orders_for_slots(call: Call, path: OfAccount, body: SignedSets) -> TakenSets:
    """Place the orders for several slots: all of them, or none."""
    return TakenSets(sets=_take(call, [x.record(path.account, x.slot) for x in body.sets]))


@routes.add("GET", "/accounts/<account>/orders", READERS)
def list_orders(call: Call, path: OfAccount, query: OrderQuery) -> Page[OrderSetView]:
    """A member's open and past order sets, with their receipts."""
    community, member = call.community, member_of(call, path.account)
    first = open_slot(community) if query.open else member.since
    within = range(first, max(open_slot(community), community.clock()) + MOST_DAYS_AHEAD * DAY_SECONDS + 1)
    return page_by_slot(community, OrderSet, query, lambda x: _view(call, x), within, account=path.account)


@routes.add("GET", "/accounts/<account>/orders/<slot>", READERS)
def show_orders(call: Call, path: OfMemberSlot) -> SlotOrders:
    """What stands for a member in a slot, and what it got once the slot is cleared."""
    community, member, slot = call.community, member_of(call, path.account), path.slot
    check_slot(community, slot)
    store, entry, source, trade = community.store, None, None, None
    if result := store.last(MemberResult, slot=slot, account=member.account):
        entry = cleared_entry(store, community.book_at(slot).rules, member, result)
        source = (trade := trade_view(community, result)).source
    elif store.last(SlotResult, slot=slot) is None:
        for entry, use in standing_at(community, slot, account=member.account):
            source = source_of(entry.order_set.nonce, use)
    stands = entry.order_set if entry else OrderSet(slot, member.account, DEFAULT_NONCE, [])
    effect = _effect(stands) if source == "set" else EFFECTS.get(source or "", "You take no part in this slot.")
    return SlotOrders(
        slot=slot,
        time=call.iso(slot),
        open=slot >= open_slot(community),
        source=source,
        effect=effect,
        nonce=stands.nonce,
        orders=wire_orders(stands.orders),
        rider=WireRider.of(stands.rider) if stands.rider else None,
        sets=[_view(call, x) for x in store.find(OrderSet, slot=slot, account=member.account)],
        trade=trade,
    )


@routes.add("GET", "/accounts/<account>/trades", READERS)
def list_trades(call: Call, path: OfAccount, query: During) -> Page[TradeView]:
    """What a member bought and sold in each closed slot, with its deals."""
    community = call.community
    within = range(
        member_of(call, path.account).since, last.slot + 1 if (last := community.store.last(SlotResult)) else 0
    )
    return page_by_slot(
        community, MemberResult, query, lambda x: trade_view(community, x), within, account=path.account
    )


def _take(call: Call, sets: list[OrderSet]) -> list[TakenSet]:
    def taken(x: OrderSet, receipt: Receipt) -> TakenSet:
        return TakenSet(slot=x.slot, nonce=x.nonce, effect=_effect(x), receipt=WireReceipt.of(receipt))

    return list(map(taken, sets, submit_orders(call.community, sets)))


def _effect(x: OrderSet) -> str:
    return EFFECTS["set" if x.orders else "empty"]


def _view(call: Call, x: OrderSet) -> OrderSetView:
    community, signed = call.community, x.nonce != DEFAULT_NONCE
    digest, receipt = x.digest(community.ledger.domain), None
    if signed and not call.service.read_only:
        receipt = WireReceipt.of(receipt_for(community, x.account, x.slot, x.nonce, digest))
    return OrderSetView(
        slot=x.slot,
        time=call.iso(x.slot),
        nonce=x.nonce,
        orders=wire_orders(x.orders),
        rider=WireRider.of(x.rider) if x.rider else None,
        signature=to_hex(x.signature) if signed else None,
        signer=signer_of(digest, x.signature),
        status=_status(call, x),
        receipt=receipt,
    )


def _status(call: Call, x: OrderSet) -> Literal["open", "replaced", "cleared", "void"]:
    store = call.community.store
    if store.last(OrderSet, slot=x.slot, account=x.account) != x:
        return "replaced"
    if store.last(MemberResult, slot=x.slot, account=x.account):
        return "cleared"
    return "void" if store.last(SlotResult, slot=x.slot) else "open"

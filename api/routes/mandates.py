"""Standing orders and delegations."""

from dataclasses import asdict
from typing import Any, Literal

from pydantic import BaseModel, Field

from api.paging import Page, Paging, page_of
from api.routing import Call, Routes
from api.signed_orders import MEMBER, READERS, WireOrder, WireReceipt, WireRider, member_of
from api.wire import Address, Given, OfAccount, Signature, Signed, Whole, from_hex, to_hex
from community.authorship import is_running
from community.conduct import bounds_of
from community.delegation import delegation_receipt, revocation_receipt, revoke, submit_delegation
from community.gate import open_slot
from community.records.mandates import Delegation, StandingOrder, TimedOrder
from community.standing_orders import MOST_TIMED_ORDERS, standing_receipt, submit_standing_order
from grid.slots import DAY_SECONDS
from market.conduct import Sides

routes = Routes("Standing orders and delegations")

StandingStatus = Literal["standing", "waiting", "replaced", "expired", "cancellation", "key_replaced"]


class WireTimedOrder(WireOrder):
    """For each slot that starts between two minutes of the local day. They may cross midnight; equal means all day."""

    from_minute: Whole = Field(default=0, examples=[1320])
    until_minute: Whole = Field(default=0, examples=[420])


class SignedStandingOrder(Given):
    """Sign `StandingOrder`, with the rider's defaults if you leave it out. To cancel, give only a higher nonce."""

    nonce: Whole = Field(description="Above that of the member's last standing order.", examples=[1])
    start: Whole = Field(default=0, description="In Unix seconds.")
    end: Whole = Field(default=0, description="In Unix seconds. 0 cancels.")
    usual: bool = Field(default=False, description="Add the usual load as firm, or offer the usual surplus.")
    surplus_floor_micro: Signed = Field(default=0, description="The price at which the usual surplus is offered.")
    orders: list[WireTimedOrder] = Field(default=[], max_length=MOST_TIMED_ORDERS)
    rider: WireRider = WireRider()
    signature: Signature


class StandingOrderView(SignedStandingOrder):
    digest: str
    counts_from: str = Field(description="The first slot whose gate was open when it was taken.")
    status: StandingStatus = Field(description="As of the next gate.")
    receipt: WireReceipt | None


class TariffSlot(BaseModel):
    minute: int = Field(description="Of the local day, at which the slot starts.")
    import_price: float
    export_price: float


class TradingTerms(BaseModel):
    """The bounds are the member's own for one slot. Null sets none."""

    mechanism: str
    islanded: bool = Field(
        description="Whether there is no utility. Both of the tariff's prices are then the fallback."
    )
    firm_micro: int = Field(description="The value of lost load, which firm load bids.")
    sides: Sides
    floor_micro: int | None
    cap_micro: int | None
    import_wh: int | None
    export_wh: int | None
    self_supply_wh: int | None
    credit_micro: int | None
    tariff: list[TariffSlot] = Field(description="For the next 24 hours.")


class SignedDelegation(Given):
    """Sign `Delegation`. The limits are those of one slot; a limit of 0 Wh closes that side."""

    delegate: Address
    nonce: Whole = Field(description="Above that of the member's last delegation.", examples=[1])
    start: Whole = Field(description="In Unix seconds.")
    end: Whole = Field(description="In Unix seconds.")
    firm_wh: Whole = Field(description="Firm load, which bids exactly the value of lost load.", examples=[2000])
    buy_wh: Whole = Field(description="All other bids.", examples=[3000])
    buy_limit_micro: Signed = Field(description="The highest price of those bids.", examples=[400_000])
    sell_wh: Whole = Field(examples=[3000])
    sell_limit_micro: Signed = Field(description="The lowest price of an offer.", examples=[0])
    premium_limit_micro: Whole = Field(default=0, description="The most that a rider's premiums may add up to.")
    signature: Signature


class DelegationView(SignedDelegation):
    digest: str = Field(description="The `delegation` of a `Revocation`.")
    counts_from: str
    status: Literal["running", "revoked", "ended", "expired"] = Field(
        description="`ended` is by a suspension, or by a new key."
    )
    void_from: str | None = Field(description="If it was cut short, the first slot whose orders lapsed.")
    receipt: WireReceipt | None
    revocation_receipt: WireReceipt | None


class OfDelegation(OfAccount):
    nonce: Whole


class SignedRevocation(Given):
    signature: Signature = Field(description="On `Revocation(account, delegation)`.")


@routes.add("GET", "/accounts/<account>/terms", READERS)
def show_terms(call: Call, path: OfAccount) -> TradingTerms:
    """What a member's orders must keep to at the next gate, and the tariff that they compete with."""
    community, slot = call.community, open_slot(call.community)
    rules, calendar = community.book_at(slot).rules, community.calendar
    slots = calendar.slots(slot, slot + DAY_SECONDS)
    tariff = [
        TariffSlot(minute=calendar.position(x) * rules.slot_minutes, import_price=buy, export_price=sell)
        for x, buy, sell in zip(slots, *rules.prices(slots), strict=True)
    ]
    bounds = asdict(bounds_of(rules, member_of(call, path.account)))
    return TradingTerms(mechanism=rules.mechanism, islanded=rules.islanded, tariff=tariff, **bounds)


@routes.add("POST", "/accounts/<account>/standing-orders", MEMBER)
def place_standing_order(call: Call, path: OfAccount, body: SignedStandingOrder) -> StandingOrderView:
    """Place, replace or cancel the standing order.

    It gives the orders of every slot of its term for which the member sends no set. A member has one at a time. After
    a cancellation, the default order stands.
    """
    orders = [TimedOrder(*x.record, x.from_minute, x.until_minute) for x in body.orders]
    terms: dict[str, Any] = dict(body, orders=orders, rider=body.rider.record, signature=from_hex(body.signature))
    return _standing_view(call, submit_standing_order(call.community, StandingOrder(path.account, **terms)))


@routes.add("GET", "/accounts/<account>/standing-orders", READERS)
def list_standing_orders(call: Call, path: OfAccount, query: Paging) -> Page[StandingOrderView]:
    """A member's standing orders by nonce. The newest is the one that counts."""
    account = member_of(call, path.account).account
    return page_of(call.community.store, StandingOrder, query, lambda x: _standing_view(call, x), account=account)


@routes.add("POST", "/accounts/<account>/delegations", MEMBER)
def delegate_trading(call: Call, path: OfAccount, body: SignedDelegation) -> DelegationView:
    """Let another key sign the member's order sets and day orders, within limits."""
    terms: dict[str, Any] = dict(body, signature=from_hex(body.signature))
    return _announced(call, submit_delegation(call.community, Delegation(path.account, **terms)))


@routes.add("GET", "/accounts/<account>/delegations", READERS)
def list_delegations(call: Call, path: OfAccount, query: Paging) -> Page[DelegationView]:
    """A member's delegations by nonce."""
    account = member_of(call, path.account).account
    return page_of(call.community.store, Delegation, query, lambda x: _delegation_view(call, x), account=account)


@routes.add("POST", "/accounts/<account>/delegations/<nonce>/revocation", MEMBER, suspended=True)
def revoke_delegation(call: Call, path: OfDelegation, body: SignedRevocation) -> DelegationView:
    """Revoke a delegation at once.

    The delegate's orders for every gate that is still open lapse, as if it had never sent them.
    """
    return _announced(call, revoke(call.community, path.account, path.nonce, from_hex(body.signature)))


def _standing_view(call: Call, x: StandingOrder) -> StandingOrderView:
    community = call.community
    return StandingOrderView(
        nonce=x.nonce,
        start=x.start,
        end=x.end,
        usual=x.usual,
        surplus_floor_micro=x.surplus_floor_micro,
        orders=[WireTimedOrder(**order._asdict()) for order in x.orders],
        rider=WireRider.of(x.rider),
        signature=to_hex(x.signature),
        digest=to_hex(x.digest(community.ledger.domain)),
        counts_from=call.iso(x.lodged),
        status=_standing_status(x, open_slot(community), community.accounts[x.account].key),
        receipt=None if call.service.read_only else WireReceipt.of(standing_receipt(community, x)),
    )


def _standing_status(x: StandingOrder, slot: int, key: str) -> StandingStatus:
    if not x.end:
        return "cancellation"
    if x.until <= slot:
        return "replaced" if x.until < x.end else "expired"
    if x.signer != key:
        return "key_replaced"
    return "standing" if x.start <= slot else "waiting"


def _announced(call: Call, x: Delegation) -> DelegationView:
    view = _delegation_view(call, x)
    call.service.feed.publish("delegation", {"nonce": view.nonce, "status": view.status}, x.account)
    return view


def _delegation_view(call: Call, x: Delegation) -> DelegationView:
    community, signs = call.community, not call.service.read_only
    terms = {name: getattr(x, name) for name in SignedDelegation.model_fields} | {"signature": to_hex(x.signature)}
    stopped = "revoked" if x.revocation else "ended" if x.cut_short or open_slot(community) < x.end else "expired"
    return DelegationView(
        **terms,
        digest=to_hex(x.digest(community.ledger.domain)),
        counts_from=call.iso(x.lodged),
        status="running" if is_running(community, x) else stopped,
        void_from=call.iso(x.until) if x.cut_short else None,
        receipt=WireReceipt.of(delegation_receipt(community, x)) if signs else None,
        revocation_receipt=WireReceipt.of(revocation_receipt(community, x)) if signs and x.revocation else None,
    )

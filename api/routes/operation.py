"""The market's state, and the operator's hand on it: preview, clear now, halt, islanding and outages."""

from dataclasses import asdict
from functools import partial
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from api.access import EVERYONE, OPERATOR, OVERSEERS
from api.curves import Curves, curves_of
from api.errors import not_found
from api.flows import FlowView, flow_view
from api.paging import Page, Paging, page_of
from api.routes.directory import ActionView
from api.routing import PREFIX, Call, Routes
from api.wire import Given, Price, Whole
from community.attention import Waiting, waiting_for_operator
from community.book import book_of
from community.conditions import LONGEST_REASON, clear_now, declare, early_obstacle, lift, standing_conditions
from community.gate import open_slot
from community.records import SlotResult
from community.records.operations import UNTIL_FURTHER_NOTICE, Condition, ConditionKind, SlotState
from community.records.service import Action
from community.trading import attempt
from grid.units import from_micro, to_kwh, to_micro
from market.clearing import Clearing

routes = Routes("Operation")

Reason = Annotated[
    str, Field(min_length=1, max_length=LONGEST_REASON, description="Every member can read it.", examples=["storm"])
]


class ConditionView(BaseModel):
    id: int
    kind: ConditionKind
    branch: str | None
    fallback_price: float | None
    reason: str
    declared_at: str
    start: str = Field(description="Its first slot.")
    end: str | None = Field(description="The first slot without it, or null until it is ended.")


class ClosedSlot(BaseModel):
    slot: str
    price: float | None
    fallback: str | None = Field(description="Why the slot has no market, if it has none.")
    early: bool
    block: int | None


class MarketView(BaseModel):
    time: str
    next_gate: str = Field(description="The start of the first slot that still takes orders.")
    next_slot: int = Field(description="The same in Unix seconds.")
    seconds_to_gate: int
    halted: bool
    islanded: bool = Field(description="By a declaration, or by the rule book.")
    has_feeder: bool
    conditions: list[ConditionView] = Field(description="Those that hold in the next slot.")
    last_closed: ClosedSlot | None
    cannot_clear_now: str | None = Field(description="Why the next gate cannot be closed early, if it cannot.")
    waiting: Waiting | None = Field(description="What needs the operator. Null for those who do not oversee.")


class Outcome(BaseModel):
    price: float = Field(description="At the grid connection.")
    bought_kwh: float
    sold_kwh: float
    grid_kwh: float
    unserved_firm_kwh: float
    binding_limits: list[str]
    flow: FlowView | None


class Preview(Curves):
    fallback: str | None = Field(description="Why the slot would have no market; `outcome` is then null.")
    outcome: Outcome | None


class NamedSlot(Given):
    slot: Whole = Field(description="`next_slot` of GET /market. Naming it keeps a repeat from closing a second gate.")


class Halt(Given):
    reason: Reason


class Resumption(Given):
    reason: str = Field(default="", max_length=LONGEST_REASON, description="For the log of the operator's actions.")


class NewCondition(Given):
    kind: Literal["islanding", "outage"]
    reason: Reason
    branch: str | None = Field(default=None, max_length=200, description="Of an outage: its name in GET /feeder.")
    fallback_price: Price | None = Field(
        default=None, description="Of islanding: what balancing energy costs. By default, the tariff's import price."
    )


class OfCondition(Given):
    condition: Whole


@routes.add("GET", "/market", EVERYONE)
def get_market(call: Call) -> MarketView:
    """Whether the market runs, under which conditions, and when its next gate closes."""
    community, now = call.community, call.community.clock()
    slot, conditions, last = open_slot(community), standing_conditions(community), community.store.last(SlotResult)
    kinds = {x.kind for x in conditions}
    return MarketView(
        time=call.iso(now),
        next_gate=call.iso(slot),
        next_slot=slot,
        seconds_to_gate=slot - now,
        halted="halt" in kinds,
        islanded="islanding" in kinds or community.book_at(slot).rules.islanded,
        has_feeder=community.book_at(slot).network is not None,
        conditions=[_condition_view(call, x) for x in conditions],
        last_closed=_closed(call, last) if last else None,
        cannot_clear_now=early_obstacle(community, slot),
        waiting=waiting_for_operator(community) if call.caller.oversees else None,
    )


@routes.add("GET", "/market/preview", OVERSEERS)
def preview_clearing(call: Call) -> Preview:
    """How the next slot would clear if its gate closed now. Nothing is stored."""
    community, slot = call.community, open_slot(call.community)
    x = attempt(community, slot, book_of(community, slot))
    curves = curves_of(community, slot, x.entries, x.state)
    return Preview(
        **dict(curves),
        fallback=x.outcome if isinstance(x.outcome, str) else None,
        outcome=None if isinstance(x.outcome, str) else _outcome(x.outcome, to_micro(curves.value_of_lost_load)),
    )


@routes.add("POST", "/market/clear", OPERATOR, chain=True)
def clear_slot_now(call: Call, body: NamedSlot) -> ClosedSlot:
    """Close the next gate early, by at most one slot.

    The slot is committed as cleared early, and the audit notes it. A slot that is already closed is returned as it is.
    """
    return _closed(call, clear_now(call.community, body.slot))


@routes.add("POST", "/market/halt", OPERATOR)
def halt_market(call: Call, body: Halt) -> MarketView:
    """Halt the market from the next slot.

    Orders are still taken, but each slot settles at the retail tariff, marked with the reason.
    """
    _announced(call, declare(call.community, "halt", body.reason))
    return get_market(call)


@routes.add("POST", "/market/resume", OPERATOR)
def resume_market(call: Call, body: Resumption) -> MarketView:
    """End a halt from the next slot."""
    for x in standing_conditions(call.community):
        if x.kind == "halt":
            _announced(call, lift(call.community, x))
    return get_market(call)


@routes.add("GET", "/market/actions", OVERSEERS)
def list_market_actions(call: Call, query: Paging) -> Page[ActionView]:
    """Who cleared early, halted, resumed, or declared or ended a condition. It is a part of GET /actions."""
    store = call.community.store
    posts = (f"POST {PREFIX}/{path}" for path in ("market/clear", "market/halt", "market/resume", "conditions"))
    endings = (f"DELETE {PREFIX}/conditions/{x.id}" for x in store.find(Condition))
    requests = (*posts, *endings)
    return page_of(store, Action, query, lambda x: ActionView(**asdict(x) | {"at": call.iso(x.at)}), request=requests)


@routes.add("GET", "/conditions", EVERYONE)
def list_conditions(call: Call, query: Paging) -> Page[ConditionView]:
    """Every halt, islanding and outage, past and present."""
    return page_of(call.community.store, Condition, query, partial(_condition_view, call))


@routes.add("POST", "/conditions", OPERATOR)
def declare_condition(call: Call, body: NewCondition) -> ConditionView:
    """Declare islanding or a line outage, from the next slot until it is ended."""
    price = None if body.fallback_price is None else to_micro(body.fallback_price)
    return _announced(call, declare(call.community, body.kind, body.reason, body.branch, price))


@routes.add("DELETE", "/conditions/<condition>", OPERATOR)
def end_condition(call: Call, path: OfCondition) -> ConditionView:
    """End a condition from the next slot. Its record stays."""
    if (condition := call.community.store.last(Condition, id=path.condition)) is None:
        raise not_found(f"condition {path.condition}")
    return _announced(call, lift(call.community, condition))


def _outcome(x: Clearing, firm_micro: int) -> Outcome:
    bids = [(order, wh) for order, wh in zip(x.orders, x.filled_wh, strict=True) if order.side == "buy"]
    bought_wh = sum(wh for _, wh in bids)
    return Outcome(
        price=x.price,
        bought_kwh=to_kwh(bought_wh),
        sold_kwh=to_kwh(sum(x.filled_wh) - bought_wh),
        grid_kwh=x.grid_kwh,
        unserved_firm_kwh=to_kwh(sum(order.energy_wh - wh for order, wh in bids if order.price_micro >= firm_micro)),
        binding_limits=list(x.binding),
        flow=flow_view(x.flow, x.energy_price_micro, x.price_parts, x.binding) if x.flow else None,
    )


def _closed(call: Call, x: SlotResult) -> ClosedSlot:
    state = call.community.store.last(SlotState, slot=x.slot)
    price, early = None if x.fallback else from_micro(x.energy_price_micro), bool(state and state.early)
    return ClosedSlot(slot=call.iso(x.slot), price=price, fallback=x.fallback, early=early, block=x.block)


def _announced(call: Call, x: Condition) -> ConditionView:
    view = _condition_view(call, x)
    call.service.feed.publish("condition", view.model_dump())
    return view


def _condition_view(call: Call, x: Condition) -> ConditionView:
    return ConditionView(
        id=x.id,
        kind=x.kind,
        branch=x.branch,
        fallback_price=None if x.price_micro is None else from_micro(x.price_micro),
        reason=x.reason,
        declared_at=call.iso(x.declared_at),
        start=call.iso(x.start),
        end=None if x.end == UNTIL_FURTHER_NOTICE else call.iso(x.end),
    )

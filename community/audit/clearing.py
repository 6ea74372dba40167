"""Whether a slot's fills and prices are those that the rules give: limit prices, the power flow and optimality."""

from collections.abc import Sequence
from contextlib import suppress

from community.audit.case import Case
from community.audit.deals import check_deals
from community.records import MemberResult, SlotResult, Trade
from community.records.operations import SlotState
from community.records.trading import PeerDeal
from community.results import Entry, bus_prices, clear_slot, connected, market_orders
from community.states import book_under
from grid.powerflow import VoltageCollapseError
from grid.units import from_micro
from market.clearing import Clearing, Terms, flow_of, welfare
from market.mechanisms import clear
from market.orders import Order

# Another machine or solver release may round otherwise. These margins allow for that, and for nothing more.
PRICE_TOLERANCE_MICRO = 200
ENERGY_TOLERANCE_WH = 2
WELFARE_TOLERANCE = 0.001


def check_clearing(
    case: Case,
    header: SlotResult,
    entries: Sequence[Entry],
    results: Sequence[MemberResult],
    deals: Sequence[PeerDeal],
    state: SlotState | None,
) -> None:
    book, entries, again = book_under(case.book_at(header.slot), state), connected(entries, state), None
    if not (state and state.halted):
        with suppress(Exception):  # Whatever made the operator fall back, a solver's own fault included, recurs here.
            again = clear_slot(clear, case.store, book, header.slot, entries)
    if header.fallback is not None:
        late = case.history.slots[header.slot].time >= header.slot + book.rules.calendar.slot_seconds
        doubt = " Solved again, it clears." if again and not late else ""
        prices = "fallback price" if book.rules.islanded else "retail tariff"
        case.note("fallback", f"settled at the {prices}: {header.fallback}{doubt}", header.slot)
        for result in results:
            if any(trade.filled_wh for trade in result.trades):
                case.find("fill", "an order was filled in a slot without a market.", header.slot, result.account)
        if deals:
            case.find("deal", "there are deals in a slot without a market.", header.slot)
        return
    if state and state.cut_off:
        results = [x for x in results if x.account not in state.cut_off]
        _check_energy_price(case, header, again)
    if again and (deals or again.deals):
        check_deals(case, header.slot, deals, [x.filled_wh for result in results for x in result.trades], again)
    check_outcome(case, header, entries, results, book.terms(header.slot), again)


def check_outcome(
    case: Case,
    header: SlotResult,
    entries: Sequence[Entry],
    results: Sequence[MemberResult],
    terms: Terms,
    again: Clearing | None,
) -> None:
    """`again` is the book as it clears when solved again, if it does."""
    orders, trades = market_orders(entries), [trade for result in results for trade in result.trades]
    _check_trades(case, header, orders, trades, again)
    _check_flow(case, header, orders, [trade.filled_wh for trade in trades], terms)
    if again is None:
        case.find("optimality", "the slot was cleared, but has no result when it is solved again.", header.slot)
    else:
        _check_prices(case, entries, results, again)
        _check_against(case, header, trades, again)


def _check_trades(
    case: Case, header: SlotResult, orders: Sequence[Order], trades: Sequence[Trade], again: Clearing | None
) -> None:
    """In a pool and in bilateral deals an order's price is not that of its bus, and only solving again gives it."""
    prices = bus_prices(header)
    dues, tolerance_micro = [prices.get(x.bus, header.energy_price_micro) for x in orders], 0
    if again and not again.at_bus_prices:
        dues, tolerance_micro = again.paid_micro, PRICE_TOLERANCE_MICRO if again.binding else 0
    for order, (wh, price), due in zip(orders, trades, dues, strict=True):
        place = header.slot, int(order.participant)
        if not 0 <= wh <= order.energy_wh:
            case.find("fill", f"order {order.id} is for {order.energy_wh} Wh, but was filled with {wh}.", *place)
        if wh and order.no_worse_than_limit(price) != price:
            case.find("price", f"order {order.id} traded at {from_micro(price)}, past its limit {order.price}.", *place)
        elif wh and abs(price - order.no_worse_than_limit(due)) > tolerance_micro:
            case.find("price", f"order {order.id} traded at {from_micro(price)}, not at {from_micro(due)}.", *place)


def _check_flow(case: Case, header: SlotResult, orders: Sequence[Order], filled: Sequence[int], terms: Terms) -> None:
    grid_wh = sum(order.sign * wh for order, wh in zip(orders, filled, strict=True))
    if network := terms.network:
        try:
            flow, grid_wh = flow_of(orders, filled, network.feeder, terms.hours)
        except VoltageCollapseError as error:
            case.find("power flow", f"on the fills, {error}", header.slot)
            return
        if not network.holds(flow):
            case.find("power flow", f"on the fills, {network.worst(flow)}.", header.slot)
    if abs(grid_wh - header.grid_wh) > ENERGY_TOLERANCE_WH:
        case.find("power flow", f"the fills draw {grid_wh} Wh from the grid, not {header.grid_wh}.", header.slot)


def _check_prices(case: Case, entries: Sequence[Entry], results: Sequence[MemberResult], again: Clearing) -> None:
    """A member without orders has a price too: their deviation settles at it."""
    tolerance_micro = 0 if again.terms.agreed else PRICE_TOLERANCE_MICRO
    for entry, x in zip(entries, results, strict=True):
        price, right = x.bus_price_micro, again.price_at(entry.member.bus).total
        if abs(price - right) > tolerance_micro:
            message = f"the price at the member's bus is {from_micro(price)}, but solving gives {from_micro(right)}."
            case.find("optimality", message, x.slot, x.account)


def _check_energy_price(case: Case, header: SlotResult, again: Clearing | None) -> None:
    """It is the price of those who are cut off, should their meters move all the same."""
    if again and abs(header.energy_price_micro - again.energy_price_micro) > PRICE_TOLERANCE_MICRO:
        message = f"the energy price is {from_micro(header.energy_price_micro)}, but solving gives {again.price}."
        case.find("optimality", message, header.slot)


def _check_against(case: Case, header: SlotResult, trades: Sequence[Trade], again: Clearing) -> None:
    for order, trade, wh in zip(again.orders, trades, again.filled_wh, strict=True):
        if abs(trade.filled_wh - wh) > _leeway_wh(order, again):
            message = f"order {order.id} was filled with {trade.filled_wh} Wh, but solving gives {wh}."
            case.find("optimality", message, header.slot, int(order.participant))
    if again.terms.lost_load_micro is not None and abs(header.grid_wh) > abs(again.grid_wh) + ENERGY_TOLERANCE_WH:
        case.find("power flow", f"the fills leave the island {abs(header.grid_wh)} Wh out of balance.", header.slot)
    lost = again.welfare - welfare(again.orders, [trade.filled_wh for trade in trades], header.grid_wh, again.terms)
    if lost > WELFARE_TOLERANCE:
        case.find("optimality", f"the fills fall {lost:.4f} short of the best welfare.", header.slot)


def _leeway_wh(order: Order, again: Clearing) -> int:
    """An order at the margin gains nothing either way, so its fill is held only to the total welfare.

    That does not apply where a rule fixes the fill: in agreed trades, a pool, deals, and an island's shortage.
    """
    if again.terms.agreed:
        return 0
    if not again.at_bus_prices:
        return ENERGY_TOLERANCE_WH if again.binding else 0
    lost_load_micro = again.terms.lost_load_micro
    rationed = lost_load_micro is not None and order.price_micro >= lost_load_micro and not again.binding
    marginal = abs(order.price_micro - again.price_at(order.bus).total) <= PRICE_TOLERANCE_MICRO
    return order.energy_wh if marginal and not rationed else ENERGY_TOLERANCE_WH

"""Clearing one slot, in the user's units."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from os import PathLike, fspath
from pathlib import Path

from commonwatt._defaults import SLOT_MINUTES, V_MAX, V_MIN
from grid import feeder_files
from grid.errors import InputError, nearest
from grid.feeder import Feeder
from grid.limits import Network
from grid.slots import check_slot_minutes
from market import mechanisms
from market.clearing import Clearing, Terms, node_of
from market.orders import Order, check_price, is_plain_order
from market.orders import read_orders as read_order_table
from market.p2p.rules import P2P, PeerRules


def read_feeder(path: str | PathLike[str], *, decimal: str | None = None) -> Feeder:
    """Read a table of lines, a MATPOWER case, pandapower JSON or a SimBench code, as plain data.

    An element that is not modelled is refused by name. The feeder's `warnings` say what was assumed or left out.
    """
    return feeder_files.read_feeder(fspath(path), decimal=decimal)


def read_orders(path: str | PathLike[str], *, decimal: str | None = None, peers: bool = False) -> list[Order]:
    """Read a table with id, participant, side, energy_kwh and price, and optionally bus and power_factor.

    `peers` also reads the columns of `p2p`: renewable, the three premiums, neighbours and peer_limit.
    `decimal` ("point" or "comma") settles a number such as 1,250, here and in a feeder's table of lines.
    """
    return read_order_table(Path(path), decimal, peers)


def clear(
    orders: Iterable[Order],
    *,
    feeder: Feeder | None = None,
    mechanism: str | None = None,
    import_price: float | None = None,
    export_price: float | None = None,
    v_min: float = V_MIN,
    v_max: float = V_MAX,
    slot_minutes: int = SLOT_MINUTES,
    pricing: str | None = None,
    grid_fee: float | None = None,
    distance_fee: float | None = None,
) -> Clearing:
    """Clear one slot: by default `nodal` with a feeder and `uniform` without.

    Prices are per kWh; the grid trades only in a direction that has one. The voltage band, in per unit, holds at
    every bus but the grid connection. The result has `fills`, `bus_prices`, `grid_kwh`, `welfare` and `to_dict()`.

    The last three arguments are for `p2p`, whose result also has `deals`. `pricing` is "auction" or "mean". A buyer
    pays `grid_fee` for each kWh from another participant, and `distance_fee` for each kWh and ohm between them.
    """
    if feeder is not None and not isinstance(feeder, Feeder):
        raise InputError("feeder is not a feeder. Read its file with commonwatt.read_feeder().")
    terms = Terms(
        None if import_price is None else check_price("import_price (--import-price)", import_price),
        None if export_price is None else check_price("export_price (--export-price)", export_price),
        check_slot_minutes(slot_minutes),
        None if feeder is None else Network(feeder, v_min, v_max),
        p2p=PeerRules().changed(P2P, pricing=pricing, grid_fee=grid_fee, distance_fee=distance_fee),
    )
    book = list(orders)
    _check_book(book)
    if feeder is not None:
        known = () if feeder.bus_names else feeder.node_by_bus
        book = [x if x.bus in known and not x.bus_name else place(x, feeder) for x in book]
    if mechanism is None:
        mechanism = "uniform" if feeder is None else "nodal"
    if mechanisms.check_mechanism(mechanism) == P2P:
        _check_neighbours(book)
    elif (pricing, grid_fee, distance_fee) != (None, None, None):
        raise InputError("pricing, grid_fee and distance_fee apply to the mechanism p2p. Choose it, or drop them.")
    if distance_fee and feeder is None:
        raise InputError("distance_fee (--distance-fee) needs a feeder to measure along. Give one, or drop the fee.")
    return mechanisms.clear(mechanism, book, terms)


def place(order: Order, feeder: Feeder) -> Order:
    """The order at the number of the bus that it names, which must be on the feeder."""
    if (label := order.bus_name or order.bus) is not None:
        try:
            bus = feeder.bus_called(label)
        except InputError as error:
            raise InputError(f"order '{order.id}': {error}") from None
        order = order if bus == order.bus else replace(order, bus=bus)
    node_of(order, feeder)
    return order


def _check_neighbours(orders: Sequence[Order]) -> None:
    known = {order.participant or order.id for order in orders}
    for order in orders:
        for name, _ in order.preferences.neighbours if order.preferences else ():
            if name not in known:
                hint = f"Did you mean '{meant}'?" if (meant := nearest(name, known)) else "Name another participant."
                raise InputError(f"order '{order.id}': its neighbour '{name[:40]}' has no order. {hint}")


def _check_book(orders: Sequence[Order]) -> None:
    """Orders that were made in Python have not passed the reader's checks."""
    if all(map(is_plain_order, orders)) and len({order.id for order in orders}) == len(orders):
        return
    seen = set()
    for order in orders:
        if not isinstance(order, Order):
            raise InputError("orders holds something other than orders. Use commonwatt.read_orders() or Order.of().")
        if not all(isinstance(value, Integral) for value in (order.energy_wh, order.price_micro)):
            raise InputError(f"order '{order.id}' is not in whole Wh and millionths. Use Order.of(), which takes kWh.")
        if order.id in seen:
            raise InputError(f"order '{order.id}' appears twice. Give each order its own id.")
        seen.add(order.id)
        try:
            Order.of(order.id, order.participant, order.side, order.energy_kwh, order.price, None, order.power_factor)
        except InputError as error:
            raise InputError(f"order '{order.id}': {error}") from None

"""Clearing one slot, in the user's units."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from os import PathLike, fspath
from pathlib import Path

from commonwatt._defaults import SLOT_MINUTES, V_MAX, V_MIN
from grid import feeder_files
from grid.errors import InputError
from grid.feeder import Feeder
from grid.limits import Network
from grid.slots import check_slot_minutes
from market import mechanisms
from market.clearing import Clearing, Terms, node_of
from market.orders import Order, check_price
from market.orders import read_orders as read_order_table


def read_feeder(path: str | PathLike[str], *, decimal: str | None = None) -> Feeder:
    """Read a table of lines, a MATPOWER case, pandapower JSON or a SimBench code, as plain data.

    An element that is not modelled is refused by name. The feeder's `warnings` say what was assumed or left out.
    """
    return feeder_files.read_feeder(fspath(path), decimal=decimal)


def read_orders(path: str | PathLike[str], *, decimal: str | None = None) -> list[Order]:
    """Read a table with id, participant, side, energy_kwh and price, and optionally bus and power_factor.

    `decimal` ("point" or "comma") settles a number such as 1,250, here and in a feeder's table of lines.
    """
    return read_order_table(Path(path), decimal)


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
) -> Clearing:
    """Clear one slot: by default `nodal` with a feeder and `uniform` without.

    Prices are per kWh; the grid trades only in a direction that has one. The voltage band, in per unit, holds at
    every bus but the grid connection. The result has `fills`, `bus_prices`, `grid_kwh`, `welfare` and `to_dict()`.
    """
    if feeder is not None and not isinstance(feeder, Feeder):
        raise InputError("feeder is not a feeder. Read its file with commonwatt.read_feeder().")
    terms = Terms(
        None if import_price is None else check_price("import_price (--import-price)", import_price),
        None if export_price is None else check_price("export_price (--export-price)", export_price),
        check_slot_minutes(slot_minutes),
        None if feeder is None else Network(feeder, v_min, v_max),
    )
    book = list(orders)
    _check_book(book)
    if feeder is not None:
        book = [place(order, feeder) for order in book]
    if mechanism is None:
        mechanism = "uniform" if feeder is None else "nodal"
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


def _check_book(orders: Sequence[Order]) -> None:
    """Orders that were made in Python have not passed the reader's checks."""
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

"""Bids and offers for one slot."""

import math
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self

from grid.errors import InputError
from grid.feeder import parse_bus
from grid.numbers import is_missing
from grid.table import Table, TableOptions, read_table
from grid.units import from_micro, share_pro_rata, to_kwh, to_micro, to_wh

Side = Literal["buy", "sell"]

LARGEST_KWH = 10**7
LARGEST_PRICE = 10**5
LOWEST_POWER_FACTOR = 0.1


@dataclass(frozen=True, slots=True)
class Order:
    """Up to `energy_wh` at `price_micro` or better. Below a power factor of 1, a buy draws reactive power and a
    sell supplies it. An order with a `bus_name` gets its `bus` once the feeder is known."""

    id: str
    participant: str
    side: Side
    energy_wh: int
    price_micro: int
    bus: int | None = None
    power_factor: float = 1.0
    bus_name: str = field(default="", repr=False)

    @classmethod
    def of(
        cls,
        id: str,
        participant: str,
        side: str,
        energy_kwh: float,
        price: float,
        bus: int | str | None = None,
        power_factor: float = 1.0,
    ) -> Self:
        """A checked order from kWh and a price per kWh, rounded to Wh and millionths."""
        if side not in ("buy", "sell"):
            raise InputError(f"side is '{side[:40]}'. Write buy or sell.")
        if not 0 <= energy_kwh <= LARGEST_KWH:
            raise InputError(f"energy_kwh is {energy_kwh:g}. Give 0 to {LARGEST_KWH:,}; the side gives the direction.")
        if not LOWEST_POWER_FACTOR <= power_factor <= 1:
            raise InputError(f"power_factor is {power_factor:g}. Give {LOWEST_POWER_FACTOR} to 1.")
        checked: Side = "buy" if side == "buy" else "sell"
        label = parse_bus(bus) if isinstance(bus, str) else bus
        number, name = (None, label) if isinstance(label, str) else (label, "")
        price_micro = check_price("price", price)
        return cls(id, participant, checked, to_wh(energy_kwh), price_micro, number, power_factor, name)

    @property
    def energy_kwh(self) -> float:
        return to_kwh(self.energy_wh)

    @property
    def price(self) -> float:
        return from_micro(self.price_micro)

    @property
    def sign(self) -> int:
        """+1 for energy that leaves the network, -1 for energy that enters it."""
        return 1 if self.side == "buy" else -1

    @property
    def injection_kva_per_kw(self) -> complex:
        return -self.sign * complex(1, math.sqrt(1 - self.power_factor**2) / self.power_factor)

    def no_worse_than_limit(self, price_micro: int) -> int:
        return min(price_micro, self.price_micro) if self.side == "buy" else max(price_micro, self.price_micro)


def check_price(name: str, price: float) -> int:
    if not abs(price) <= LARGEST_PRICE:
        raise InputError(f"{name} is {price:g}. Give a price per kWh between -{LARGEST_PRICE:,} and {LARGEST_PRICE:,}.")
    return to_micro(price)


def share_among(orders: Sequence[Order], tied: Sequence[int], total_wh: int, filled_wh: list[int]) -> None:
    """Fill the `tied` orders pro rata. A hash of id and total places the odd Wh, so no order always gets it."""
    if 0 < total_wh < sum(orders[i].energy_wh for i in tied):
        tied = sorted(tied, key=lambda i: (zlib.crc32(f"{total_wh}:{orders[i].id}".encode()), orders[i].id))
    if total_wh:
        for i, share_wh in zip(tied, share_pro_rata(total_wh, [orders[i].energy_wh for i in tied]), strict=True):
            filled_wh[i] = share_wh


def read_orders(path: Path, decimal: str | None = None) -> list[Order]:
    columns = ("id", "participant", "side", "energy_kwh", "price")
    table = read_table(path, columns, ("bus", "power_factor"), TableOptions(decimal=decimal))
    energies, prices = table.numbers("energy_kwh"), table.numbers("price")
    buses, power_factors = _buses(table), table.numbers("power_factor", blank=1.0)
    orders, first_row = [], dict[str, int]()
    for row, order_id in enumerate(table.cells["id"]):
        if not order_id:
            raise table.error(row, "id is empty. Give each order its own id.")
        if first_row.setdefault(order_id, row) != row:
            earlier = table.line_numbers[first_row[order_id]]
            raise table.error(row, f"id '{order_id}' is already used on line {earlier}. Give each order its own id.")
        bus, participant, side = buses[row], table.cells["participant"][row], table.cells["side"][row].lower()
        try:
            orders.append(Order.of(order_id, participant, side, energies[row], prices[row], bus, power_factors[row]))
        except InputError as error:
            raise table.error(row, str(error)) from None
    return orders


def _buses(table: Table) -> list[int | str | None]:
    """A column of numbers is read like any other. With a name in it, each cell is kept as it was typed."""
    cells = table.cells.get("bus", [])
    if not all(is_missing(text) or re.fullmatch(r"[-+\d.,]+([eE][+-]\d+)?", text) for text in cells):
        return list(cells)
    return [None if x == math.inf else int(x) if x.is_integer() else str(x) for x in table.numbers("bus", math.inf)]

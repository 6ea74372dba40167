"""Bids and offers for one slot."""

import math
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

from grid.errors import InputError
from grid.feeder import parse_bus
from grid.numbers import is_missing
from grid.table import Table, TableOptions, read_table
from grid.units import MICRO, WH_PER_KWH, from_micro, share_pro_rata, to_kwh, to_micro, to_wh
from market.p2p.deals import MOST_NEIGHBOURS, Preferences

Side = Literal["buy", "sell"]

LARGEST_KWH = 10**7
LARGEST_PRICE = 10**5
LOWEST_POWER_FACTOR = 0.1
COLUMNS = ("id", "participant", "side", "energy_kwh", "price")
PEER_COLUMNS = ("renewable", "local_premium", "renewable_premium", "neighbours", "neighbour_premium", "peer_limit")
_ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False, "": False}


@dataclass(frozen=True, slots=True)
class Order:
    """Up to `energy_wh` at `price_micro` or better. Below a power factor of 1, a buy draws reactive power and a
    sell supplies it. An order with a `bus_name` gets its `bus` once the feeder is known.

    Only `p2p` reads `renewable_wh`, which is a part of an offer, and `preferences`.
    """

    id: str
    participant: str
    side: Side
    energy_wh: int
    price_micro: int
    bus: int | None = None
    power_factor: float = 1.0
    bus_name: str = field(default="", repr=False)
    renewable_wh: int = field(default=0, repr=False)
    preferences: Preferences | None = field(default=None, repr=False)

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
        *,
        renewable: bool = False,
        local_premium: float = 0.0,
        renewable_premium: float = 0.0,
        neighbours: Mapping[str, float] | None = None,
        peer_limit: float | None = None,
    ) -> Self:
        """A checked order from kWh and a price per kWh, rounded to Wh and millionths.

        The keywords are for `p2p`. An offer may be `renewable`. A bid may have premiums, among them one for each
        participant in `neighbours`. `peer_limit` is a stricter limit price for deals with other participants.
        """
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
        wishes = _preferences(local_premium, renewable_premium, neighbours or {}, peer_limit)
        if checked == "sell" and (wishes.local_micro or wishes.renewable_micro or wishes.neighbours):
            raise InputError("an offer has a premium, which only a bid can pay. Remove it, or give a peer_limit.")
        if checked == "buy" and renewable:
            raise InputError("a bid is marked renewable, which only an offer can be. Give it a renewable_premium.")
        energy_wh, stated = to_wh(energy_kwh), None if wishes == Preferences() else wishes
        green_wh = energy_wh if renewable else 0
        return cls(id, participant, checked, energy_wh, price_micro, number, power_factor, name, green_wh, stated)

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


def is_plain_order(order: object) -> bool:
    """A quick proof that `Order.of` would accept its figures. Only that method says what is wrong with others."""
    return (
        type(order) is Order
        and type(order.energy_wh) is type(order.price_micro) is int
        and 0 <= order.energy_wh <= LARGEST_KWH * WH_PER_KWH
        and abs(order.price_micro) <= LARGEST_PRICE * MICRO
        and LOWEST_POWER_FACTOR <= order.power_factor <= 1
        and order.side in ("buy", "sell")
    )


def check_price(name: str, price: float) -> int:
    if not abs(price) <= LARGEST_PRICE:
        raise InputError(f"{name} is {price:g}. Give a price per kWh between -{LARGEST_PRICE:,} and {LARGEST_PRICE:,}.")
    return to_micro(price)


def _preferences(local: float, renewable: float, neighbours: Mapping[str, float], limit: float | None) -> Preferences:
    if len(neighbours) > MOST_NEIGHBOURS:
        raise InputError(f"neighbours has {len(neighbours):,} names. Give at most {MOST_NEIGHBOURS}.")
    chosen = tuple((name, _premium("neighbour_premium", x)) for name, x in sorted(neighbours.items()))
    premiums = _premium("local_premium", local), _premium("renewable_premium", renewable)
    return Preferences(*premiums, chosen, None if limit is None else check_price("peer_limit", limit))


def _premium(name: str, premium: float) -> int:
    if not 0 <= premium <= LARGEST_PRICE:
        raise InputError(f"{name} is {premium:g}. Give 0 to {LARGEST_PRICE:,} for each kWh.")
    return to_micro(premium)


def share_among(orders: Sequence[Order], tied: Sequence[int], total_wh: int, filled_wh: list[int]) -> None:
    """Fill the `tied` orders pro rata. A hash of id and total places the odd Wh, so no order always gets it."""
    if 0 < total_wh < sum(orders[i].energy_wh for i in tied):
        tied = sorted(tied, key=lambda i: (zlib.crc32(f"{total_wh}:{orders[i].id}".encode()), orders[i].id))
    if total_wh:
        for i, share_wh in zip(tied, share_pro_rata(total_wh, [orders[i].energy_wh for i in tied]), strict=True):
            filled_wh[i] = share_wh


def read_orders(path: Path, decimal: str | None = None, peers: bool = False) -> list[Order]:
    """`peers` says whether to read the columns of `p2p`."""
    optional = ("bus", "power_factor", *(PEER_COLUMNS if peers else ()))
    table = read_table(path, COLUMNS, optional, TableOptions(decimal=decimal))
    energies, prices = table.numbers("energy_kwh"), table.numbers("price")
    buses, power_factors = _buses(table), table.numbers("power_factor", blank=1.0)
    wishes = _wishes(table) if peers else [{}] * len(table)
    orders, first_row = [], dict[str, int]()
    for row, order_id in enumerate(table.cells["id"]):
        if not order_id:
            raise table.error(row, "id is empty. Give each order its own id.")
        if first_row.setdefault(order_id, row) != row:
            earlier = table.line_numbers[first_row[order_id]]
            raise table.error(row, f"id '{order_id}' is already used on line {earlier}. Give each order its own id.")
        bus, participant, side = buses[row], table.cells["participant"][row], table.cells["side"][row].lower()
        try:
            figures = energies[row], prices[row], bus, power_factors[row]
            orders.append(Order.of(order_id, participant, side, *figures, **wishes[row]))
        except InputError as error:
            raise table.error(row, str(error)) from None
    return orders


def _wishes(table: Table) -> list[dict[str, Any]]:
    """The keywords of `Order.of` for each row."""
    local, green, extra = (table.numbers(f"{kind}_premium", 0.0) for kind in ("local", "renewable", "neighbour"))
    limits, blank, wishes = table.numbers("peer_limit", math.inf), [""] * len(table), []
    for row, (answer, chosen) in enumerate(
        zip(*(table.cells.get(x, blank) for x in ("renewable", "neighbours")), strict=True)
    ):
        if answer.lower() not in _ANSWERS:
            raise table.error(row, f"renewable is '{answer[:40]}'. Write yes or no.")
        names = [name.strip() for name in chosen.split("|") if name.strip()]
        if bool(names) != bool(extra[row]):
            raise table.error(row, "neighbours and neighbour_premium need each other. Give both, or neither.")
        wishes.append(
            {
                "renewable": _ANSWERS[answer.lower()],
                "local_premium": local[row],
                "renewable_premium": green[row],
                "neighbours": dict.fromkeys(names, extra[row]),
                "peer_limit": None if limits[row] == math.inf else limits[row],
            }
        )
    return wishes


def _buses(table: Table) -> list[int | str | None]:
    """A column of numbers is read like any other. With a name in it, each cell is kept as it was typed."""
    cells = table.cells.get("bus", [])
    if not all(is_missing(text) or re.fullmatch(r"[-+\d.,]+([eE][+-]\d+)?", text) for text in cells):
        return list(cells)
    return [None if x == math.inf else int(x) if x.is_integer() else str(x) for x in table.numbers("bus", math.inf)]

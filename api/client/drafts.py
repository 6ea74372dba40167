"""Orders before they are signed: from tuples, from a table, and as the documents that offline signing writes."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

from api.client.records import Identity
from api.client.session import Json
from api.client.values import energy_wh, slot_of
from api.wire import Signature, Signed, Whole
from community.records import SignedOrder
from community.records.mandates import TimedOrder
from grid.errors import InputError
from grid.slots import Calendar
from grid.table import TIME_NAMES, TableOptions, read_table
from ledger.messages import Rider
from ledger.wallet import Wallet
from market.orders import Order

MOST_SETS = 100


class Draft(NamedTuple):
    """A `price` of None is firm load. Only a standing order has `hours`, such as "22:00-07:00"."""

    side: str
    energy_kwh: float
    price: float | None
    hours: str | None = None
    power_factor: float = 1.0


Wanted = Order | Draft | tuple[str, float, float | None] | tuple[str, float, float | None, str]


class _Order(BaseModel):
    is_buy: bool
    energy_wh: Whole
    price_micro: Signed
    power_factor_permille: Whole


class _Set(BaseModel):
    slot: int = Field(ge=0, le=2**33)
    nonce: Whole
    orders: list[_Order]
    signature: Signature

    @property
    def records(self) -> list[SignedOrder]:
        return [SignedOrder(**dict(x)) for x in self.orders]


class SignedOrders(BaseModel):
    """`sets` is the body of `POST /accounts/<account>/orders`."""

    format: Literal[1]
    chain_id: int
    account: Whole
    sets: list[_Set] = Field(min_length=1, max_length=MOST_SETS)


def timed_order(given: Wanted, firm_price: Callable[[], float]) -> TimedOrder:
    if isinstance(given, Order):
        given = Draft(given.side, given.energy_kwh, given.price, None, given.power_factor)
    if not isinstance(given, tuple) or not 3 <= len(given) <= len(Draft._fields):
        raise InputError('give each order as a tuple such as ("buy", 2.0, 0.30): its side, its kWh and its price.')
    x = Draft(*given)
    if x.price is None and x.side == "sell":
        raise InputError("only load can be firm. Give the offer a price.")
    if not energy_wh("an order's energy", x.energy_kwh):
        raise InputError("an order has less than 0.001 kWh. Give more, or leave it out.")
    order = Order.of("", "", x.side, x.energy_kwh, firm_price() if x.price is None else x.price, None, x.power_factor)
    return TimedOrder(*signed_order(order), *_minutes(x.hours))


def plain_orders(orders: Iterable[Wanted], firm_price: Callable[[], float]) -> list[SignedOrder]:
    timed = [timed_order(x, firm_price) for x in orders]
    if any(x.from_minute or x.until_minute for x in timed):
        raise InputError("only a standing order has hours. Leave them out, and name the slot.")
    return [SignedOrder(*x[:4]) for x in timed]


def signed_order(x: Order) -> SignedOrder:
    return SignedOrder(x.side == "buy", x.energy_wh, x.price_micro, round(1000 * x.power_factor))


def sign_set(
    wallet: Wallet,
    identity: Identity,
    account: int,
    slot: int,
    nonce: int,
    orders: Sequence[SignedOrder],
    rider: Rider | None = None,
) -> tuple[Json, bytes]:
    """The set as the API takes it, and its digest. It needs no server."""
    if not 0 < nonce <= 2**53 or not 0 < account <= 2**53:
        raise InputError("a nonce and an account are whole numbers from 1 to 2^53.")
    digest = identity.domain().order_set(account, slot, nonce, orders, rider)
    body: Json = {"slot": slot, "nonce": nonce, "orders": [x._asdict() for x in orders]}
    if rider:
        body["rider"] = {name: getattr(rider, name) for name in ("load_band_wh", "pv_band_wh", "renewable_wh")}
    return body | {"signature": f"0x{wallet.sign(digest).hex()}"}, digest


def read_drafts(path: Path, calendar: Calendar, decimal: str | None = None) -> dict[int | None, list[Draft]]:
    """By slot, or all under None if the table has no `time`. A price may be the word `firm`."""
    options, columns = TableOptions(calendar.timezone, decimal=decimal), ("side", "energy_kwh", "price")
    table = read_table(path, columns, ("time", "power_factor"), options)
    times: Sequence[datetime | None] = [None] * len(table)
    if "time" in table.cells or {*TIME_NAMES} & {*table.other_columns}:
        table, times = read_table(path, ("time", *columns), ("power_factor",), options).in_time_order()
    elif named := [x for x in table.other_columns if re.search("slot|start|time|hour|from|when", x)]:
        raise InputError(f"{path}: the column '{named[0]}' would be ignored. Name it 'time', or remove it.")
    if not len(table):
        raise InputError(f"{path}: holds no order. Add one, or use `wallet cancel` to trade nothing.")
    firm = [text.lower() == "firm" for text in table.cells["price"]]
    prices = [("0" if is_firm else text) for is_firm, text in zip(firm, table.cells["price"], strict=True)]
    table = replace(table, cells=table.cells | {"price": prices})
    figures = zip(table.numbers("energy_kwh"), table.numbers("price"), table.numbers("power_factor", 1.0), strict=True)
    by_slot: dict[int | None, list[Draft]] = defaultdict(list)
    for row, (kwh, price, factor) in enumerate(figures):
        draft = Draft(table.cells["side"][row].lower(), kwh, None if firm[row] else price, None, factor)
        try:
            timed_order(draft, lambda: 0.0)
            by_slot[slot_of(calendar, when) if (when := times[row]) else None].append(draft)
        except InputError as error:
            raise table.error(row, str(error)) from None
    return dict(by_slot)


def _minutes(hours: str | None) -> tuple[int, int]:
    if hours is None:
        return 0, 0
    if not (
        found := re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])-([01]?[0-9]|2[0-3]|24(?=:00)):([0-5][0-9])", hours)
    ):
        raise InputError(f"the hours '{hours[:20]}' are not two local times. Write them as in 22:00-07:00.")
    return 60 * int(found[1]) + int(found[2]), (60 * int(found[3]) + int(found[4])) % 1440

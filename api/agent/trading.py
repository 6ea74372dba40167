"""The agent's dealings with the server: its membership, its orders, their results and its meter's readings."""

import logging
from collections.abc import Callable
from typing import Literal, NamedTuple

from pydantic import BaseModel

from api.agent.delegated import within
from api.agent.settings import TradingSettings
from api.agent.state import Book, Membership
from api.client.client import Client
from api.client.drafts import signed_order
from api.client.transport import ServiceError
from api.client.values import parsed
from api.wire import Moment, Whole, seconds
from community.records import SignedOrder
from community.records.mandates import Delegation
from ems.control import SetPoints
from ems.live.decisions import LiveHome
from ems.live.memory import Memory, Sent
from grid.errors import InputError
from grid.units import to_micro
from ledger.messages import Rider
from market.agreed import AGREED
from market.clearing import BusPrice
from market.pool.rules import POOL

WITHOUT_ORDERS = (POOL, AGREED)  # These bill by the meter, so a home does best to follow its tariff.
PAGE = 500

Basis = Literal["market", "tariff", "safe"]

logger = logging.getLogger(__name__)


class Outcome(NamedTuple):
    basis: Basis
    points: SetPoints
    price: float | None = None


class _Me(BaseModel):
    role: str
    name: str


class _Dated(BaseModel):
    from_time: int


class _Price(BaseModel):
    price: float
    energy: float
    losses: float
    congestion: float


class _Fill(BaseModel):
    filled_wh: Whole


class _Trade(BaseModel):
    slot_unix: int
    bus_price: _Price | None
    fills: list[_Fill]


class _Slot(BaseModel):
    orders: list[SignedOrder]
    trade: _Trade | None


class _Reading(BaseModel):
    slot: Moment
    source: str
    import_kwh: float | None
    export_kwh: float | None


class Trader:
    """`save` puts the memory on disk."""

    def __init__(self, client: Client, settings: TradingSettings, save: Callable[[], None]) -> None:
        self._client, self._settings, self._save, self.is_delegate = client, settings, save, False

    def membership(self, known: Membership | None, now: int) -> Membership:
        """With the rule book in force, and those that are announced."""
        client, me = self._client, parsed(_Me, self._client.me())
        if me.role not in ("member", "delegate"):
            raise InputError(f"an agent needs a member's key or a delegate's, and this key's role is {me.role[:20]}.")
        if known and known.account != client.account:
            raise InputError(f"these records are those of account {known.account}. Give each home its own (--records).")
        self.is_delegate, have, books = (
            me.role == "delegate",
            {x.from_time: x for x in known.books} if known else {},
            [],
        )
        for listed in client.pages("/rule-books", order="newest", limit=3):
            start = parsed(_Dated, listed).from_time
            books.append(have.get(start) or parsed(Book, client.get(f"/rule-books/{start}")))
            if start <= now:
                break
        return parsed(Membership, {"account": client.account, "name": me.name, "books": books[::-1]})

    def learn(self, memory: Memory, start: int, with_prices: bool) -> None:
        """A reading that is only an estimate teaches nothing."""
        client, since = self._client, self._client.session.calendar.iso(start)
        for item in client.pages(client.session.own("/readings"), start=since, limit=PAGE):
            x = parsed(_Reading, item)
            if x.import_kwh is not None and x.export_kwh is not None and "estimate" not in x.source:
                memory.of(seconds(x.slot)).metered_kwh = x.import_kwh - x.export_kwh
        for item in client.pages(client.session.own("/trades"), start=since, limit=PAGE) if with_prices else ():
            if (trade := parsed(_Trade, item)).bus_price:
                memory.of(trade.slot_unix).price = trade.bus_price.price

    def bid(self, home: LiveHome, slot: int) -> None:
        """The orders are saved before they are sent, so a restart sends the same ones, and can read their fills."""
        sent = home.memory.sent.get(slot) or self._drawn_up(home, slot, firm_only=False)
        if sent.answer != "none":
            return
        try:
            self._client.orders.send(slot, sent.nonce, _orders(sent), self._rider(sent))
        except ServiceError as error:
            if error.status != 409:
                raise
            # Without flexible bids a set needs no credit.
            if not sent.firm_only and self._client.session.now().next_slot <= slot:
                logger.warning("%s Trying without the flexible bids.", error)
                self._drawn_up(home, slot, firm_only=True)
                self.bid(home, slot)
                return
            sent.answer = "refusal"
            raise
        sent.answer = "receipt"
        self._save()
        logger.info("Sent %s orders for %s.", len(_orders(sent)), home.rules.calendar.iso(slot))

    def bid_ahead(self, home: LiveHome, slot: int, day: int) -> None:
        hours = [list(map(signed_order, orders)) for orders in home.day_orders(slot, day)]
        self._client.orders.send_day(day, hours)
        logger.info("Sent the orders for the day from %s.", home.rules.calendar.iso(day))

    def outcome(self, home: LiveHome, slot: int) -> Outcome | None:
        """None until the slot has been cleared."""
        shown, sent = parsed(_Slot, self._client.orders.show(slot)), home.memory.sent.get(slot)
        if shown.trade is None:
            return None
        if (x := shown.trade.bus_price) is None:
            return Outcome("tariff", home.alone(slot))
        home.memory.of(slot).price = x.price
        if sent is None or shown.orders != _orders(sent) or len(shown.trade.fills) != len(shown.orders):
            return Outcome("safe", home.safe(slot), x.price)
        price = BusPrice(*map(to_micro, (x.energy, x.losses, x.congestion)))
        return Outcome("market", home.cleared(sent, [fill.filled_wh for fill in shown.trade.fills], price), x.price)

    def _drawn_up(self, home: LiveHome, slot: int, firm_only: bool) -> Sent:
        sent = home.orders(slot, firm_only)
        if self.is_delegate and (limits := self._limits()):
            sent = within(sent, limits, to_micro(home.rules.value_of_lost_load))
        sent.nonce = self._client.orders.next_nonce(slot)
        home.memory.sent[slot] = sent
        self._save()
        return sent

    def _limits(self) -> Delegation | None:
        key = self._client.session.wallet.address
        return next((x for x in self._client.delegations.running() if x.delegate == key), None)

    def _rider(self, sent: Sent) -> Rider | None:
        renewable_wh = sum(x.sent_wh for x in sent.tenders if x.device == "pv") * self._settings.renewable_pv
        return rider if (rider := Rider(*sent.bands_wh, renewable_wh)) != Rider() else None


def _orders(sent: Sent) -> list[SignedOrder]:
    return [
        SignedOrder(x.side == "buy", x.sent_wh, x.price_micro, round(1000 * x.power_factor))
        for x in sent.tenders
        if x.sent_wh
    ]

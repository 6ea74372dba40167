"""A member's orders: for a slot, for a day ahead, and standing ones. Each comes back with a checked receipt."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial

from pydantic import BaseModel, ValidationError

from api.client.drafts import MOST_SETS, SignedOrders, Wanted, plain_orders, sign_set, timed_order
from api.client.session import Json, Session
from api.client.transport import ServiceError
from api.client.values import When, parsed, seconds_of, slot_of
from api.wire import Whole
from community.records import Receipt, SignedOrder
from community.records.ahead import DayOrders
from community.records.mandates import StandingOrder
from grid.errors import InputError
from ledger.ahead import round_key
from ledger.mandates import STANDING_ORDER
from ledger.messages import Rider
from market.orders import check_price


@dataclass(frozen=True)
class Placed:
    """`slot` is the first for which the message counts."""

    slot: str
    nonce: int
    receipt: Receipt

    def to_dict(self) -> Json:
        x = self.receipt
        hashes = {"order_set": f"0x{x.order_set.hex()}", "signature": f"0x{x.signature.hex()}"}
        receipt = {"slot": x.slot, "account": x.account, "nonce": x.nonce, **hashes}
        return {"slot": self.slot, "nonce": self.nonce, "receipt": receipt}


class _Numbered(BaseModel):
    nonce: Whole


def next_nonce(session: Session, path: str) -> int:
    """After that of the newest in one of the account's lists."""
    newest = next(session.pages(session.own(path), order="newest", limit=1), None)
    return parsed(_Numbered, newest).nonce + 1 if newest else 1


def kept_mandate(session: Session, receipt: object, nonce: int, digest: bytes, kind: int) -> Placed:
    """Its receipt may not put it off beyond the next gate."""
    kept = session.keep(receipt, nonce, digest, range(60 - kind, session.now().next_slot, 60))
    return Placed(session.calendar.iso(kept.slot + kind), nonce, kept)


@dataclass(frozen=True)
class Orders:
    """An order is `(side, kwh, price)` or a `commonwatt.Order`. A slot is by default the next whose gate is open."""

    _session: Session

    def place(self, orders: Iterable[Wanted], slot: When | None = None) -> Placed:
        """They are the member's whole position in the slot, and replace any earlier ones."""
        start = self._slot(slot)
        return self.send(start, self.next_nonce(start), plain_orders(orders, partial(self._firm_price, start)))

    def place_many(self, by_slot: Mapping[When, Iterable[Wanted]]) -> list[Placed]:
        """All of them, or none."""
        return self.submit(self.sign(by_slot))

    def cancel(self, slot: When | None = None) -> Placed:
        """Trade nothing in the slot. Neither the standing order nor the default order steps in."""
        return self.place([], slot)

    def show(self, slot: When | None = None) -> Json:
        """What stands for the slot and, once it is cleared, the `trade`."""
        return self._session.get(self._session.own(f"/orders/{self._slot(slot)}"))

    def sign(self, by_slot: Mapping[When, Iterable[Wanted]]) -> Json:
        """A document for `submit`."""
        session, taken = self._session, dict[int, int]()
        for x in session.pages(session.own("/orders"), open="true", limit=500):
            taken[x["slot"]] = max(parsed(_Numbered, x).nonce, taken.get(x["slot"], 0))
        sets = []
        for when, orders in by_slot.items():
            slot = self._slot(when)
            plain, nonce = plain_orders(orders, cache(partial(self._firm_price, slot))), taken.get(slot, 0) + 1
            sets.append(sign_set(session.wallet, session.identity, session.account, slot, nonce, plain)[0])
        return {"format": 1, "chain_id": session.identity.chain_id, "account": session.account, "sets": sets}

    def submit(self, document: object) -> list[Placed]:
        """Send sets that were signed earlier, perhaps on another machine, by the member or a delegate."""
        session = self._session
        try:
            signed = SignedOrders.model_validate(document)
        except ValidationError:
            raise InputError(f"give signed orders of format 1, for 1 to {MOST_SETS} slots.") from None
        if (signed.chain_id, signed.account) != (session.identity.chain_id, session.account):
            raise InputError(f"the orders were signed for account {signed.account} on chain {signed.chain_id}.")
        taken = session.send("POST", session.own("/orders"), signed.model_dump(include={"sets"})).get("sets")
        if not isinstance(taken, list) or len(taken) != len(signed.sets):
            raise ServiceError("the server did not give a receipt for each slot. Ask the operator.", code="bad_receipt")
        digest = partial(session.identity.domain().order_set, signed.account)
        return [
            self._kept(answer, x.slot, x.nonce, digest(x.slot, x.nonce, x.records))
            for x, answer in zip(signed.sets, taken, strict=True)
        ]

    def place_day(self, day: When, hours: Sequence[Iterable[Wanted]]) -> Placed:
        """For the day-ahead round: the orders of each hour from midnight, in turn."""
        start = self._slot(day)
        return self.send_day(start, [plain_orders(x, cache(partial(self._firm_price, start))) for x in hours])

    def stand(
        self,
        orders: Iterable[Wanted],
        until: When,
        *,
        start: When | None = None,
        usual: bool = True,
        surplus_floor: float = 0.0,
    ) -> Placed:
        """Orders for every slot without a set. With `usual`, they come on top of the member's usual load or surplus.

        An order may have hours: `("buy", 1.0, 0.12, "22:00-07:00")`. They replace any earlier standing order.
        """
        calendar, first = self._session.calendar, self._slot(start)
        firm_price = cache(partial(self._firm_price, first))
        terms = first, seconds_of(calendar, until), usual, check_price("surplus_floor", surplus_floor)
        nonce = next_nonce(self._session, "/standing-orders")
        timed = [timed_order(x, firm_price) for x in orders]
        return self._stand(StandingOrder(self._session.account, nonce, *terms, timed))

    def cancel_standing(self) -> Placed:
        """The default order stands again."""
        return self._stand(StandingOrder(self._session.account, next_nonce(self._session, "/standing-orders")))

    def next_nonce(self, slot: int) -> int:
        return parsed(_Numbered, self.show(slot)).nonce + 1

    def send(self, slot: int, nonce: int, orders: Sequence[SignedOrder], rider: Rider | None = None) -> Placed:
        """In whole Wh and millionths. The same set again gets the same receipt."""
        session = self._session
        body, digest = sign_set(session.wallet, session.identity, session.account, slot, nonce, orders, rider)
        return self._kept(session.send("PUT", session.own(f"/orders/{body.pop('slot')}"), body), slot, nonce, digest)

    def send_day(self, day: int, hours: Sequence[Sequence[SignedOrder]]) -> Placed:
        session = self._session
        path = session.own(f"/day-orders/{day}")
        nonce = parsed(_Numbered, session.find(path) or {"nonce": 0}).nonce + 1
        digest = DayOrders(day, session.account, nonce, hours).digest(session.identity.domain())
        wire = [[x._asdict() for x in orders] for orders in hours]
        answer = session.send("PUT", path, {"nonce": nonce, "hours": wire, "signature": session.sign(digest)})
        receipt = session.keep(answer.get("receipt"), nonce, digest, range(round_key(day), day))
        return Placed(session.calendar.iso(day), nonce, receipt)

    def _stand(self, x: StandingOrder) -> Placed:
        session = self._session
        digest = x.digest(session.identity.domain())
        body = {name: getattr(x, name) for name in ("nonce", "start", "end", "usual", "surplus_floor_micro")}
        body |= {"orders": [order._asdict() for order in x.orders], "signature": session.sign(digest)}
        answer = session.send("POST", session.own("/standing-orders"), body)
        return kept_mandate(session, answer.get("receipt"), x.nonce, digest, STANDING_ORDER)

    def _kept(self, answer: Json, slot: int, nonce: int, digest: bytes) -> Placed:
        receipt = self._session.keep(answer.get("receipt"), nonce, digest, range(slot, slot + 1))
        return Placed(self._session.calendar.iso(slot), nonce, receipt)

    def _slot(self, when: When | None) -> int:
        return self._session.now().next_slot if when is None else slot_of(self._session.calendar, when)

    def _firm_price(self, slot: int) -> float:
        return float(self._session.get(f"/rule-books/{slot}")["rules"]["value_of_lost_load"])

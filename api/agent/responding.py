"""The agent's part in demand response: offers, awards, emergencies and direct control."""

import logging
from typing import Literal

from pydantic import BaseModel, Field

from api.client.client import Client
from api.client.transport import ServiceError
from api.client.values import parsed
from api.wire import Moment, Whole, seconds
from ems.live.decisions import LiveHome
from ems.live.memory import Duty
from grid.units import from_micro, to_kwh, to_micro, to_wh
from market.demand_response import Award, Event, Kind

logger = logging.getLogger(__name__)


class _Called(BaseModel):
    id: Whole
    kind: Literal["bidding", "emergency", "interruptible", "direct_control"]
    stage: str
    called_at: Moment
    start: Moment
    end: Moment
    max_price_micro: int = Field(ge=1, le=2**53)
    budget: float
    takes_answers: bool

    @property
    def event(self) -> Event:
        return Event(self.id, seconds(self.start), seconds(self.end), to_micro(self.budget), self.max_price_micro)


class _Award(BaseModel):
    reduction_kwh: float
    price: float


class _Standing(BaseModel):
    in_area: bool
    baseline_kwh: float | None
    offer: _Award | None
    opted_out: bool
    award: _Award | None


class _Contract(BaseModel):
    kind: int
    start: int
    end: int
    price_micro: int
    penalty_micro: int


class Responder:
    """Only a member's own key `may_sign` offers and opt-outs. A delegate still honours what the member has signed."""

    def __init__(self, client: Client) -> None:
        self._client, self._weighed = client, dict[int, tuple[str, int]]()

    def respond(self, home: LiveHome, slot: int, may_sign: bool) -> bool:
        """Whether the home's duties have changed. Each event is weighed once for each of its stages and each slot."""
        duties, called = home.memory.duties, [parsed(_Called, x) for x in self._client.events.open()]
        before = dict(duties)
        for number in duties.keys() - {x.id for x in called}:
            del duties[number]
        self._weighed = {x.id: self._weighed[x.id] for x in called if x.id in self._weighed}
        for x in called:
            if x.id in duties and duties[x.id].is_offer and x.stage != "called":
                del duties[x.id]
            if x.id not in duties and slot < x.event.end and self._weighed.get(x.id) != (x.stage, slot):
                try:
                    if duty := self._weigh(home, slot, x, may_sign):
                        duties[x.id] = duty
                except ServiceError as error:
                    if error.status != 409:
                        raise
                    logger.warning("Event %s: %s", x.id, error)  # One refusal must not hold up the other events.
                self._weighed[x.id] = x.stage, slot
        return duties != before

    def _weigh(self, home: LiveHome, slot: int, x: _Called, may_sign: bool) -> Duty | None:
        own, event = parsed(_Standing, self._client.events.baseline(x.id)), x.event
        if not own.in_area or own.opted_out:
            return None
        if x.kind == "direct_control":
            return self._pause(home, slot, x, may_sign, is_awarded=own.award is not None)
        if own.baseline_kwh is None:
            return None
        baseline_wh = to_wh(own.baseline_kwh)
        if x.kind == "emergency":  # It pays everyone its highest price, so do what would have been offered at that.
            offer = home.flex_offer(slot, event, baseline_wh)
            award = Award(home.account, offer.reduction_wh, event.max_price_micro) if offer else None
            return Duty(event=event, award=award, baseline_wh=baseline_wh) if award else None
        if own.award:
            # Each kWh that is delivered also spares the member its penalty.
            contract = self._contract(x, Kind.INTERRUPTIBLE) if x.kind == "interruptible" else None
            price_micro = to_micro(own.award.price) + (contract.penalty_micro if contract else 0)
            logger.info("Event %s: awarded %g kWh at %g.", x.id, own.award.reduction_kwh, own.award.price)
            award = Award(home.account, to_wh(own.award.reduction_kwh), price_micro)
            return Duty(event=event, award=award, baseline_wh=baseline_wh)
        if x.kind != "bidding" or x.stage != "called":
            return None
        if own.offer is None and x.takes_answers and may_sign and (offer := home.flex_offer(slot, event, baseline_wh)):
            own.offer = _Award(reduction_kwh=to_kwh(offer.reduction_wh), price=from_micro(offer.price_micro))
            self._client.events.offer(x.id, own.offer.reduction_kwh, own.offer.price)
            logger.info("Event %s: offered %g kWh at %g.", x.id, own.offer.reduction_kwh, own.offer.price)
        if own.offer is None:
            return None
        award = Award(home.account, to_wh(own.offer.reduction_kwh), to_micro(own.offer.price))
        return Duty(event=event, award=award, baseline_wh=baseline_wh, is_offer=True)

    def _pause(self, home: LiveHome, slot: int, x: _Called, may_sign: bool, is_awarded: bool) -> Duty | None:
        contract = self._contract(x, Kind.DIRECT_CONTROL)
        if not is_awarded and not (x.stage == "called" and contract and contract.price_micro <= x.max_price_micro):
            return None
        if home.can_pause(slot, x.event):
            return Duty(event=x.event, paused=True)
        logger.warning("Event %s: the devices cannot pause without leaving the household short.", x.id)
        if x.takes_answers and may_sign:
            self._client.events.opt_out(x.id)
        return None

    def _contract(self, called: _Called, kind: Kind) -> _Contract | None:
        held = (parsed(_Contract, x) for x in self._client.pages(self._client.session.own("/enrolments")))
        first, last = seconds(called.called_at), seconds(called.end)
        return next((x for x in held if x.kind == kind and x.start <= first and last <= x.end), None)

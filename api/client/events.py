"""A member's answers to demand-response events. Only the member's own key can sign them."""

from dataclasses import dataclass

from api.client.session import Json, Session
from api.client.values import amount_micro, energy_wh
from grid.errors import InputError
from ledger.response_messages import opt_out_digest


@dataclass(frozen=True)
class Events:
    _session: Session

    def open(self) -> list[Json]:
        """Those that are neither over nor cancelled."""
        return list(self._session.pages("/events", open="true"))

    def baseline(self, event: int) -> Json:
        """The member's baseline for the event, with its offer and its award."""
        return self._session.get(self._session.own(f"/baselines/{_checked(event)}"))

    def offer(self, event: int, reduction_kwh: float, price: float) -> Json:
        """Below the baseline, over the whole event. A member makes one offer, and cannot change it."""
        session, wh = self._session, energy_wh("the reduction", reduction_kwh)
        micro = amount_micro("the price", price, may_be_zero=True)
        signature = session.sign(session.identity.domain().flex_offer(session.account, _checked(event), wh, micro))
        body = {"event": event, "reduction_wh": wh, "price_micro": micro, "signature": signature}
        return session.send("POST", session.own("/offers"), body)

    def opt_out(self, event: int) -> Json:
        """Keep the member's devices out of one event of direct control."""
        session = self._session
        signature = session.sign(opt_out_digest(session.identity.domain(), session.account, _checked(event)))
        return session.send("POST", session.own("/opt-outs"), {"event": event, "signature": signature})


def _checked(event: int) -> int:
    if not 0 < event <= 2**53:
        raise InputError(f"there is no event {event}. Events are numbered from 1.")
    return event

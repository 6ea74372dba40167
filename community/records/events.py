"""Demand response."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Literal

from ledger.messages import Domain
from ledger.response_messages import enrolment_digest, opt_out_digest
from market.demand_response import Award, Event, FlexOffer, Kind
from market.response.programmes import Contract


@dataclass(frozen=True)
class CalledEvent(Event):
    called_at: int
    salt: bytes
    stage: Literal["called", "awarded", "paid"] = "called"


@dataclass(frozen=True)
class EventScope:
    """An event's kind, and its area: everyone if there are no `buses`. Bidding among everyone has no such record.

    `suspended` are the members in the area who could not be awarded.
    """

    event: int
    kind: int = Kind.BIDDING
    buses: Sequence[int] = ()
    suspended: Sequence[int] = ()


@dataclass(frozen=True)
class Enrolment(Contract):
    signature: bytes = b""

    def digest(self, domain: Domain) -> bytes:
        return enrolment_digest(domain, *astuple(self)[:-1])


@dataclass(frozen=True)
class OptOut:
    event: int
    account: int
    signature: bytes = b""

    def digest(self, domain: Domain) -> bytes:
        return opt_out_digest(domain, self.account, self.event)


@dataclass(frozen=True)
class SignedOffer(FlexOffer):
    event: int
    signature: bytes = b""

    def digest(self, domain: Domain) -> bytes:
        return domain.flex_offer(self.account, self.event, self.reduction_wh, self.price_micro)


@dataclass(frozen=True)
class EventAward(Award):
    """The last three are known once the event is paid. `paid` is what came from escrow."""

    event: int
    baseline_wh: int | None = None
    delivered_wh: int = 0
    paid: int = 0

"""Standing contracts: interruptible load and direct load control."""

from dataclasses import dataclass
from typing import Self

from grid.slots import DAY_SECONDS
from grid.units import WH_PER_KWH, to_micro, to_wh, worth
from market.demand_response import Event, FlexOffer, Kind
from market.response.rules import Interruptible, Programme, ResponseRules

GRACE_SECONDS = 60  # a call is dated by its block, which may follow the operator's clock by some seconds


def programme_of(rules: ResponseRules, kind: int) -> Programme | None:
    by_kind: dict[int, Programme | None] = {
        Kind.INTERRUPTIBLE: rules.interruptible,
        Kind.DIRECT_CONTROL: rules.direct_control,
    }
    return by_kind.get(kind)


@dataclass(frozen=True)
class Contract:
    """A member holds `power_w` ready from `start` until `end`. It signs the terms, so no amendment changes them."""

    account: int
    kind: int
    start: int
    end: int
    power_w: int
    reservation_micro: int
    price_micro: int
    penalty_micro: int
    notice_minutes: int
    daily_minutes: int

    @classmethod
    def on_terms(cls, terms: Programme, account: int, kind: int, start: int, end: int, power_w: int) -> Self:
        penalty = terms.penalty if isinstance(terms, Interruptible) else 0.0
        reservation, price = to_micro(terms.reservation_per_kw_day), to_micro(terms.price)
        limits = terms.notice_minutes, terms.daily_minutes
        return cls(account, kind, start, end, power_w, reservation, price, to_micro(penalty), *limits)

    def follows(self, rules: ResponseRules) -> bool:
        """Whether these rules offer such a contract."""
        if (terms := programme_of(rules, self.kind)) is None or not 0 < self.power_w <= to_wh(terms.max_kw):
            return False
        offered = Contract.on_terms(terms, self.account, self.kind, self.start, self.end, self.power_w)
        return vars(offered).items() <= vars(self).items()

    def offer(self, event: Event, called_at: int, used_seconds: int) -> FlexOffer | None:
        """What it owes an event of its kind, if it binds. Earlier calls took `used_seconds` of the day's limit."""
        seconds = event.end - event.start
        binds = (
            self.start <= called_at
            and event.end <= self.end
            and event.start - called_at + GRACE_SECONDS >= self.notice_minutes * 60
            and used_seconds + seconds <= self.daily_minutes * 60
        )
        wh = self.power_w * seconds // 3600
        return FlexOffer(self.account, wh, self.price_micro) if binds and wh else None

    def reservation_for(self, seconds: int) -> int:
        return self.power_w * self.reservation_micro * seconds // (WH_PER_KWH * DAY_SECONDS)

    def penalty_for(self, called_wh: int, delivered_wh: int) -> int:
        return worth(called_wh - delivered_wh, self.penalty_micro)

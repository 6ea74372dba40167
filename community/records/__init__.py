"""What a community stores. Energy is in Wh and positive for import; money is in millionths and positive if received."""

from community.records.billing import Line, Period, PeriodStatement
from community.records.events import CalledEvent, EventAward, SignedOffer
from community.records.trading import (
    DEFAULT_NONCE,
    MemberResult,
    OrderSet,
    Party,
    PriceParts,
    Reading,
    Receipt,
    RefusedError,
    RuleText,
    SignedOrder,
    SlotResult,
    Trade,
)

__all__ = [
    "DEFAULT_NONCE",
    "CalledEvent",
    "EventAward",
    "Line",
    "MemberResult",
    "OrderSet",
    "Party",
    "Period",
    "PeriodStatement",
    "PriceParts",
    "Reading",
    "Receipt",
    "RefusedError",
    "RuleText",
    "SignedOffer",
    "SignedOrder",
    "SlotResult",
    "Trade",
]

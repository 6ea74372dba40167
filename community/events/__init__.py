"""Demand response: calling, awarding and paying events, and what programmes add to a statement."""

from community.events.calling import EscrowShortError, adopt_events, call_event, call_once, cancel_event
from community.events.cycle import award_events, pay_events
from community.events.items import response_items

__all__ = [
    "EscrowShortError",
    "adopt_events",
    "award_events",
    "call_event",
    "call_once",
    "cancel_event",
    "pay_events",
    "response_items",
]

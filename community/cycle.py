"""The market cycle. A live service and the simulator differ only in the clock that they call it by."""

from community.ahead.rounds import close_rounds, resume_rounds
from community.amendment import resume_amendment
from community.billing import draw_up_periods, resume_periods, settle_periods
from community.community import Community
from community.delegation import end_lapsed
from community.enrolment import register_pending
from community.events import adopt_events, award_events, pay_events
from community.funding import issue_deposits, resume_funding
from community.network import follow_network, resume_network
from community.records import SlotResult
from community.trading import close_slots, recommit_lost_slots, resume_slot


def recover(community: Community) -> None:
    """After opening a community that may have been interrupted, and before anything else: finish the last step."""
    resume_network(community, first_unclosed(community))
    resume_funding(community)
    resume_amendment(community)
    adopt_events(community)
    register_pending(community)
    resume_rounds(community)
    recommit_lost_slots(community)
    resume_slot(community)
    resume_periods(community)
    issue_deposits(community)
    end_lapsed(community)


def first_unclosed(community: Community) -> int:
    """The start of the first slot that has not been closed."""
    last = community.store.last(SlotResult)
    return last.slot + community.calendar.slot_seconds if last else community.first_slot


def catch_up(community: Community) -> bool:
    """Close one slot that has ended, if there is one: a short step towards `advance` after a long stop."""
    end = first_unclosed(community) + community.calendar.slot_seconds
    if end > community.clock():
        return False
    _keep_up(community)
    close_rounds(community, end)
    close_slots(community, end)
    return True


def advance(community: Community, trade_until: int | None = None) -> None:
    """Do whatever is due at the clock's time. No slot is opened from `trade_until` on."""
    _keep_up(community)
    due = community.clock() + 1
    close_rounds(community, trade_until)
    close_slots(community, due if trade_until is None else min(due, trade_until))
    award_events(community)
    pay_events(community)
    draw_up_periods(community)
    settle_periods(community)


def _keep_up(community: Community) -> None:
    """While an external network is out of reach this fails before anything is stored, so orders are still taken."""
    if not follow_network(community):
        recover(community)

"""Which slot takes orders next."""

from community.community import Community
from community.records import SlotResult

MOST_DAYS_AHEAD = 7


def open_slot(community: Community) -> int:
    """The first slot whose gate is still open. One that was cleared early is not."""
    last = community.store.last(SlotResult)
    return community.slot_after(max(community.clock() - 1, last.slot if last else 0))

"""The book of a slot: what stands for each member as its gate closes."""

from community.community import Community
from community.records import OrderSet, Reading
from community.results import Entry, default_entry, default_sources


def book_of(community: Community, slot: int) -> list[Entry]:
    latest = {x.account: x for x in community.store.find(OrderSet, slot=slot)}
    rules = community.book_at(slot).rules
    members, readings = community.members(slot), dict[int, Reading]()
    if any(member.account not in latest for member in members):
        for source in reversed(default_sources(slot, rules)):
            readings |= {x.account: x for x in community.store.find(Reading, slot=source)}
    return [
        Entry(x, latest[x.account]) if x.account in latest else default_entry(x, slot, readings.get(x.account), rules)
        for x in members
    ]

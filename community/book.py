"""The book of a slot: what stands for each member as its gate closes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property, partial

from community.community import Community
from community.conduct import bounds_of, stake_of
from community.credit import END_OF_TIME
from community.delegation import end_lapsed
from community.records import DEFAULT_NONCE, MemberResult, OrderSet, Party, Reading
from community.records.mandates import StandingOrder, StandingUse
from community.results import Entry, default_entry, default_sources
from community.standing_sets import standing_entry, timed_fills
from community.store import Store
from market.rules import Rules


def book_of(community: Community, slot: int) -> list[Entry]:
    """A member's latest set, or else its standing order, or else its default order. It changes nothing."""
    return [entry for entry, _ in standing_at(community, slot)]


def close_book(community: Community, slot: int) -> list[Entry]:
    """The book, with the sets made from standing orders stored. For the transaction that stores its result."""
    end_lapsed(community)
    book = standing_at(community, slot)
    community.store.add([use for _, use in book if use])
    community.store.add([entry.order_set for entry, use in book if use])
    return [entry for entry, _ in book]


def standing_at(community: Community, slot: int, **whose: int) -> list[tuple[Entry, StandingUse | None]]:
    """For every member, or for the one `account`."""
    store, rules = community.store, community.book_at(slot).rules
    members = [x for x in community.members(slot) if x.account == whose.get("account", x.account)]
    latest = {x.account: x for x in store.find(OrderSet, slot=slot, **whose)}
    silent = _stand_ins(community, slot, [x for x in members if x.account not in latest], rules, whose)
    return [silent[x.account] if x.account in silent else (Entry(x, latest[x.account]), None) for x in members]


def cleared_entry(store: Store, rules: Rules, member: Party, result: MemberResult) -> Entry:
    """The orders behind a stored result, whoever made them."""
    return cleared_entries(store, rules, {member.account: member}, [result])[0]


def cleared_entries(
    store: Store, rules: Rules, parties: Mapping[int, Party], results: Sequence[MemberResult]
) -> list[Entry]:
    """The orders behind each of one slot's results."""
    if not results:
        return []
    slot, whose = results[0].slot, {"account": results[0].account} if len(results) == 1 else {}
    stored = {(x.account, x.nonce): x for x in store.find(OrderSet, slot=slot, **whose)}
    sources = {x.default_from for x in results if x.default_from is not None and (x.account, x.nonce) not in stored}
    readings = {(source, x.account): x for source in sources for x in store.find(Reading, slot=source, **whose)}
    return [
        Entry(parties[x.account], stored[x.account, x.nonce], x.default_from)
        if x.nonce != DEFAULT_NONCE or (x.account, x.nonce) in stored
        else default_entry(parties[x.account], slot, readings.get((x.default_from or 0, x.account)), rules)
        for x in results
    ]


def _stand_ins(
    community: Community, slot: int, silent: Sequence[Party], rules: Rules, whose: Mapping[str, int]
) -> dict[int, tuple[Entry, StandingUse | None]]:
    if not silent:
        return {}
    store, sources = community.store, default_sources(slot, rules)
    readings = {x.account: x for source in reversed(sources) for x in store.find(Reading, slot=source, **whose)}
    standing = {
        x.account: x
        for x in store.find(StandingOrder, until=range(slot + 1, END_OF_TIME), **whose)
        if max(x.lodged, x.start) <= slot and x.signer == community.accounts[x.account].key
    }
    timed_wh = timed_fills(store, sources, **whose) if standing else {}
    credit, found = _GateCredit(community, slot, whose), dict[int, tuple[Entry, StandingUse | None]]()
    for member in silent:
        reading = readings.get(member.account)
        if x := standing.get(member.account):
            make = partial(standing_entry, community.ledger.domain, rules, member, x, slot, reading, timed_wh)
            entry, use = make(withheld=False)
            found[member.account] = (entry, use) if credit.covers(entry) else make(withheld=True)
        else:
            found[member.account] = default_entry(member, slot, reading, rules), None
    return found


class _GateCredit:
    """A standing order reserves no credit. At each gate it may use what the member's open sets have left."""

    def __init__(self, community: Community, slot: int, whose: Mapping[str, int]) -> None:
        self._community, self._slot, self._whose = community, slot, whose

    def covers(self, entry: Entry) -> bool:
        community, account = self._community, entry.member.account
        limit = bounds_of(community.book_at(self._slot).rules, entry.member).credit_micro
        if limit is None or not (stake := stake_of(community, entry.order_set)):
            return True
        needed, holder = stake + self._reserved[account] - limit, community.accounts[account]
        return any(needed <= community.credit.standing(holder, self._slot, afresh) for afresh in (False, True))

    @cached_property
    def _reserved(self) -> Counter[int]:
        community, reserved = self._community, Counter[int]()
        community.credit.catch_up(community.clock())
        later = community.store.find(OrderSet, slot=range(community.credit.open_from, END_OF_TIME), **self._whose)
        for x in {(x.slot, x.account): x for x in later}.values():
            reserved[x.account] += stake_of(community, x)
        return reserved

"""Taking signed readings, in any order and as often as they are sent. A stored one is never changed."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Literal, NamedTuple

from community.community import Community
from community.intake import LARGEST_WH, check_signature, check_slot
from community.readings import LATE_DAYS, all_readings, is_attested, last_chance, replaces, standing
from community.records import Period, Reading, RefusedError
from community.records.metering import Contact, LateReading
from community.statements import is_itemised

Status = Literal["stored", "late", "correcting", "repeated", "superseded", "refused"]
NEW: tuple[Status, ...] = ("stored", "late", "correcting")
LONGEST_REFUSAL = 300


class Outcome(NamedTuple):
    status: Status
    reason: str | None = None


def submit_readings(community: Community, readings: Sequence[Reading]) -> None:
    """The batch is stored whole or refused whole."""
    with community.store.transaction():
        batch = Batch(community, readings)
        for x in readings:
            batch.take(x)
        batch.store()


def take_readings(community: Community, readings: Sequence[Reading]) -> list[Outcome]:
    """Each is judged alone, so that one bad reading cannot hold up a meter's backlog."""
    with community.store.transaction():
        batch = Batch(community, readings)
        outcomes = [batch.outcome(x) for x in readings]
        batch.store()
        note_refusals(community, {x.account: why for x, (_, why) in zip(readings, outcomes, strict=True) if why})
    return outcomes


def note_refusals(community: Community, reasons: Mapping[int, str]) -> None:
    """Keep the latest for each account, where its holder and the operator can see it."""
    now, known = community.clock(), reasons.keys() & community.parties.keys()
    _change_contacts(community, {x: {"refused": now, "refusal": reasons[x][:LONGEST_REFUSAL]} for x in known})


class Batch:
    """Judges readings against those that are stored, and against each other. Only `store` writes.

    An attested reading comes unsigned, and the operator dates and signs it as it is stored.
    """

    def __init__(self, community: Community, readings: Iterable[Reading]) -> None:
        self._community, self._now = community, community.clock()
        # A clock that is set back must not reopen readings that the chain has already settled.
        self._latest = max(self._now, community.ledger.head_time)
        self._undrawn = last.end if (last := community.store.last(Period)) else community.first_slot
        self._timely, self._late, self._heard = list[Reading](), list[LateReading](), dict[int, int]()
        self._known, accounts = defaultdict[tuple[int, int], list[Reading]](list), defaultdict[int, list[int]](list)
        for x in readings:
            if x.account in community.parties and community.first_slot <= x.slot <= self._now:
                accounts[x.slot].append(x.account)
        step = community.calendar.slot_seconds
        for _, run in groupby(enumerate(sorted(accounts)), lambda pair: pair[1] - pair[0] * step):
            slots = [slot for _, slot in run]
            wanted = {account for slot in slots for account in accounts[slot]}
            spans = {"slot": range(slots[0], slots[-1] + 1), "account": range(min(wanted), max(wanted) + 1)}
            for x in all_readings(community.store, **spans):
                self._known[x.slot, x.account].append(x)

    def take(self, x: Reading) -> Status:
        """The signature is checked before anything that would tell a stranger what is stored."""
        community, meter = self._community, self._meter_of(x)
        if is_attested(x):
            return self._judge(x)
        digest = x.digest(community.ledger.domain)
        check_signature(community, meter, digest, x.signature, f"the reading of account {x.account}")
        status = self._judge(x)
        self._heard[x.account] = max(x.slot, self._heard.get(x.account, 0))
        return status

    def outcome(self, x: Reading) -> Outcome:
        try:
            return Outcome(self.take(x))
        except RefusedError as error:
            return Outcome("refused", str(error))

    def _meter_of(self, x: Reading) -> int:
        community = self._community
        check_slot(community, x.slot)
        party = community.parties.get(x.account)
        if party is None or party.meter is None or party.since > x.slot:
            raise RefusedError(f"account {x.account} has no meter in the slot {community.calendar.iso(x.slot)}.")
        if not (0 <= x.import_wh <= LARGEST_WH and 0 <= x.export_wh <= LARGEST_WH):
            raise RefusedError(f"account {x.account}: a reading lies between 0 and {LARGEST_WH:,} Wh.")
        return party.meter

    def store(self) -> None:
        community, domain = self._community, self._community.ledger.domain
        community.store.add(self._timely)
        community.store.add(
            [replace(x, signature=community.operator.sign(x.digest(domain))) if x.file else x for x in self._late]
        )
        _change_contacts(community, {x: {"heard": self._now, "slot": slot} for x, slot in self._heard.items()})

    def _judge(self, x: Reading) -> Status:
        community, calendar, known = self._community, self._community.calendar, self._known[x.slot, x.account]
        end, attested = x.slot + calendar.slot_seconds, is_attested(x)
        if best := standing(known).get((x.slot, x.account)):
            alike = [y for y in known if (is_attested(y), y.estimated) == (attested, x.estimated)]
            if alike and (alike[-1].import_wh, alike[-1].export_wh) == (x.import_wh, x.export_wh):
                return "repeated"
            if alike and not attested:
                raise self._refusal(x, "has another. A meter cannot change what it has signed")
        if self._now < end:
            raise self._refusal(x, "has not ended. Check the meter's clock, and send it again")
        in_time = self._latest < community.book_at(x.slot).rules.readings_close(end)
        if in_time and not attested and all(map(is_attested, known)) and (best is None or replaces(x, best)):
            known.append(x)
            self._timely.append(x)
            return "stored"
        if best and not replaces(x, best):
            return "superseded"
        if self._latest >= last_chance(community.books, x.slot):
            raise self._refusal(x, f"is more than {LATE_DAYS} days past its deadline")
        period = max(self._undrawn, calendar.at(calendar.local(x.slot).date()))
        if period > x.slot and not is_itemised(community.books, period):
            raise self._refusal(x, "is billed. A rule book of format 1 has no corrections, so amend it first")
        number, file = (
            1 + sum(isinstance(y, LateReading) for y in known),
            x.file if isinstance(x, LateReading) else None,
        )
        signed = x.slot, x.account, x.import_wh, x.export_wh, x.signature, x.estimated
        late = LateReading(*signed, received=self._now, number=number, period=period, file=file)
        known.append(late)
        self._late.append(late)
        return "correcting" if period > x.slot else "late"

    def _refusal(self, x: Reading, why: str) -> RefusedError:
        when = self._community.calendar.iso(x.slot)
        return RefusedError(f"account {x.account}: no reading is taken for {when}, which {why}.")


def _change_contacts(community: Community, changes: Mapping[int, Mapping[str, object]]) -> None:
    """All are written at once, which a batch of a thousand meters needs. A contact's `slot` only rises."""
    if not changes:
        return
    store, span = community.store, range(min(changes), max(changes) + 1)
    with store.transaction():
        contacts = {x.account: x for x in store.find(Contact, account=span)}
        for account, change in changes.items():
            old = contacts.get(account) or Contact(account)
            new = replace(old, **change)  # type: ignore[arg-type]
            contacts[account] = new if (new.slot or 0) >= (old.slot or 0) else replace(new, slot=old.slot)
        store.remove(Contact, account=span)
        store.add(list(contacts.values()))

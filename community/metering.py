"""Signed readings. A batch is stored whole or refused whole, and a repeat changes nothing."""

from collections.abc import Sequence

from community.community import Community
from community.intake import LARGEST_WH, check_signature, check_slot
from community.records import Reading, RefusedError


def submit_readings(community: Community, readings: Sequence[Reading]) -> None:
    """A reading is taken from the end of its slot until the rule book's deadline, and is never changed."""
    store, now, fresh = community.store, community.clock(), []
    # A clock that is set back must not reopen readings that the chain has already settled.
    latest = max(now, community.ledger.head_time)
    with store.transaction():
        known: dict[tuple[int, int], Reading] = {}
        for slot in {x.slot for x in readings}:
            check_slot(community, slot)
            known |= {(slot, x.account): x for x in store.find(Reading, slot=slot)}
        for x in readings:
            party = community.parties.get(x.account)
            if party is None or party.meter is None or party.since > x.slot:
                raise RefusedError(f"account {x.account} has no meter in the slot {community.calendar.iso(x.slot)}.")
            if not (0 <= x.import_wh <= LARGEST_WH and 0 <= x.export_wh <= LARGEST_WH):
                raise RefusedError(f"account {x.account}: a reading lies between 0 and {LARGEST_WH:,} Wh.")
            digest = x.digest(community.ledger.domain)
            check_signature(community, party.meter, digest, x.signature, f"the reading of account {x.account}")
            end = x.slot + community.calendar.slot_seconds
            earlier = known.get((x.slot, x.account))
            if earlier is None and end <= now and latest < community.book_at(x.slot).rules.readings_close(end):
                known[x.slot, x.account] = x
                fresh.append(x)
            elif earlier is None or earlier.digest(community.ledger.domain) != digest:
                why = "has another" if earlier else "has not ended" if now < end else "is past its deadline"
                raise RefusedError(
                    f"account {x.account}: no reading is taken for {community.calendar.iso(x.slot)}, which {why}."
                )
        store.add(fresh)

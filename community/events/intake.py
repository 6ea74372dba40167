"""What members sign for demand response. A batch is stored whole or refused whole, and a repeat changes nothing."""

from collections.abc import Sequence

from community.community import Community
from community.events.awards import Answers
from community.events.cycle import offers_close
from community.events.scopes import is_cancelled, scope_of
from community.intake import LARGEST_WH, check_member, check_signature
from community.records import RefusedError
from community.records.events import CalledEvent, Enrolment, OptOut, SignedOffer
from grid.slots import DAY_SECONDS
from market.demand_response import Kind
from market.response.area import covers

EARLIEST_ENROLMENT_DAYS = 31
LONGEST_ENROLMENT_DAYS = 366


def submit_offers(community: Community, offers: Sequence[SignedOffer]) -> None:
    """A member makes one offer for an event."""
    store = community.store
    with store.transaction():
        for x in offers:
            event = _open_event(community, x, Kind.BIDDING, "offers")
            if not (0 < x.reduction_wh <= LARGEST_WH and 0 <= x.price_micro <= event.max_price_micro):
                raise RefusedError(
                    f"account {x.account}: offer 1 to {LARGEST_WH:,} Wh, at 0 to {event.max_price_micro} millionths."
                )
            digest = x.digest(community.ledger.domain)
            check_signature(community, x.account, digest, x.signature, f"the offer of account {x.account}")
            if (earlier := store.last(SignedOffer, event=x.event, account=x.account)) is None:
                store.add([x])
            elif earlier.digest(community.ledger.domain) != digest:
                raise RefusedError(f"account {x.account} has already made another offer for event {x.event}.")


def submit_opt_outs(community: Community, opt_outs: Sequence[OptOut]) -> None:
    """A member under direct control keeps its devices out of one event, and gives up that day's reservation."""
    store, bound = community.store, dict[int, set[int]]()
    with store.transaction():
        for x in opt_outs:
            event = _open_event(community, x, Kind.DIRECT_CONTROL, "opt-outs")
            if event.id not in bound:
                owed = Answers.of(store, community.calendar, community.parties.values(), event).owed
                bound[event.id] = {contract.account for contract in owed}
            if x.account not in bound[event.id]:
                raise RefusedError(f"account {x.account} has no contract that event {x.event} calls on.")
            digest = x.digest(community.ledger.domain)
            check_signature(community, x.account, digest, x.signature, f"the opt-out of account {x.account}")
            if store.last(OptOut, event=x.event, account=x.account) is None:
                store.add([x])


def submit_enrolments(community: Community, enrolments: Sequence[Enrolment]) -> None:
    """A member holds one contract at a time, so that no kW is reserved twice."""
    store = community.store
    with store.transaction():
        for x in enrolments:
            held = store.find(Enrolment, account=x.account) if x.account in community.parties else []
            if x in held:
                continue
            _check_term(community, x)
            check_member(community, x.account, x.start)
            if not x.follows(community.book_at(x.start).rules.demand_response):
                raise RefusedError(
                    f"account {x.account}: the rule book offers no such contract. "
                    "Sign the terms of one of its programmes, for a power above 0 and up to its max_kw."
                )
            digest = x.digest(community.ledger.domain)
            check_signature(community, x.account, digest, x.signature, f"the enrolment of account {x.account}")
            if ends := [other.end for other in held if other.start < x.end and x.start < other.end]:
                raise RefusedError(f"account {x.account} is enrolled until {community.calendar.iso(max(ends))}.")
            store.add([x])


def _check_term(community: Community, x: Enrolment) -> None:
    now = max(community.clock(), community.ledger.head_time)
    if not (
        now < x.start <= now + EARLIEST_ENROLMENT_DAYS * DAY_SECONDS
        and 0 < x.end - x.start <= LONGEST_ENROLMENT_DAYS * DAY_SECONDS
        and all(moment == community.slot_after(moment - 1) for moment in (x.start, x.end))
    ):
        raise RefusedError(
            f"account {x.account}: a contract starts with a slot in the next {EARLIEST_ENROLMENT_DAYS} days, "
            f"and ends with one at most {LONGEST_ENROLMENT_DAYS} days later."
        )


def _open_event(community: Community, x: SignedOffer | OptOut, kind: Kind, what: str) -> CalledEvent:
    event = community.store.last(CalledEvent, id=x.event) if 0 < x.event < 2**63 else None
    if (
        event is None
        or event.stage != "called"
        or is_cancelled(community.store, event.id)
        or (scope := scope_of(community.store, event.id)).kind != kind
        or community.clock() >= offers_close(event, community.book_at(event.start).rules)
    ):
        raise RefusedError(f"account {x.account}: event {x.event} is not open for {what}.")
    check_member(community, x.account, event.start)
    if not covers(scope.buses, community.parties[x.account].bus):
        raise RefusedError(f"account {x.account} is outside the area of event {x.event}.")
    return event

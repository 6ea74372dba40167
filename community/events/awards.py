"""Who is awarded what, and the root that commits to it. The operator and the audit share this."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

from community.events.scopes import events_during, scope_of
from community.leaves import OFFER, own_salt
from community.records import Party
from community.records.events import CalledEvent, Enrolment, EventAward, EventScope, OptOut, SignedOffer
from community.store import Store
from grid.slots import Calendar
from ledger import merkle
from ledger.hashing import keccak, words
from ledger.messages import Domain
from ledger.registry import Role
from market.demand_response import FlexOffer, Kind, award, award_equally
from market.response.area import covers

SCOPE, ENROLMENT, OPT_OUT = range(14, 17)


@dataclass(frozen=True)
class Answers:
    """All that decides an event's awards. `members` are in its area, and `owed` is what their contracts require."""

    event: CalledEvent
    scope: EventScope
    members: Sequence[int]
    offers: Sequence[SignedOffer]
    owed: dict[Enrolment, FlexOffer]
    opt_outs: Sequence[OptOut]

    @classmethod
    def of(cls, store: Store, calendar: Calendar, parties: Collection[Party], event: CalledEvent) -> Self:
        scope, owed = scope_of(store, event.id), {}
        present = (x for x in parties if x.role == Role.MEMBER and x.since <= event.called_at)
        buses = {x.account: x.bus for x in present if covers(scope.buses, x.bus)}
        if Kind(scope.kind).needs_enrolment:
            day = calendar.day(calendar.local(event.start).date())
            earlier = [x for x in events_during(store, day.start, day.stop) if x[0].id < event.id]
            for contract in (x for x in store.find(Enrolment) if x.kind == scope.kind and x.account in buses):
                bus = buses[contract.account]
                used = sum(x.end - x.start for x, its in earlier if its.kind == scope.kind and covers(its.buses, bus))
                if offer := contract.offer(event, event.called_at, used):
                    owed[contract] = offer
        offers, opt_outs = store.find(SignedOffer, event=event.id), store.find(OptOut, event=event.id)
        return cls(event, scope, sorted(buses), offers, owed, opt_outs)

    @property
    def awards(self) -> list[EventAward]:
        absent = {*self.scope.suspended, *(x.account for x in self.opt_outs)}
        if self.scope.kind == Kind.EMERGENCY:
            awards = award_equally(self.event, set(self.members) - absent)
        elif self.scope.kind == Kind.BIDDING:
            awards = award(self.event, self.offers)
        else:
            awards = award(self.event, [x for x in self.owed.values() if x.account not in absent])
        return [EventAward(x.account, x.reduction_wh, x.price_micro, self.event.id) for x in awards]

    def root(self, domain: Domain) -> bytes:
        """Bidding in the whole community has no scope leaf, so its root is that of format 1."""
        salt, scope = self.event.salt, self.scope
        signed: list[tuple[int, Collection[SignedOffer | Enrolment | OptOut]]]
        signed = [(OFFER, self.offers), (ENROLMENT, self.owed), (OPT_OUT, self.opt_outs)]
        leaves = [keccak(words(kind, own_salt(salt, x.account), x.digest(domain))) for kind, xs in signed for x in xs]
        if scope.kind != Kind.BIDDING or scope.buses:
            lists = (keccak(words(*x)) for x in (scope.buses, scope.suspended))
            leaves.append(keccak(words(SCOPE, scope.event, own_salt(salt, 0), scope.kind, *lists)))
        return merkle.root(leaves)

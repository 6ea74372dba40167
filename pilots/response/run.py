"""The operator's calls and the members' answers, slot by slot."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from community.events import call_event
from community.events.awards import Answers
from community.events.intake import LONGEST_ENROLMENT_DAYS, submit_enrolments, submit_offers, submit_opt_outs
from community.events.measuring import baselines_of
from community.events.scopes import is_cancelled
from community.records.events import CalledEvent, Enrolment, EventAward, OptOut, SignedOffer
from grid.slots import DAY_SECONDS
from market.demand_response import Award, Kind
from market.response.area import covers
from pilots.calls import Call, check_apart
from pilots.founding import Keys
from pilots.member import Player
from pilots.post import Post
from pilots.response.enrolling import enrolled
from pilots.street import Street

Signed = TypeVar("Signed", SignedOffer, OptOut, Enrolment)


class EventRun:
    """In each slot: `begin` before the orders, and `hear_awards` after the cycle has advanced."""

    def __init__(
        self,
        post: Post,
        street: Street,
        calls: Sequence[Call],
        keys: Sequence[Keys],
        players: Sequence[Player],
    ) -> None:
        self._post, community = post, post.community
        check_apart(community.calendar, calls, street.feeder)
        self._community, self._street, self._calls = community, street, calls
        self._keys = {x.account: x for x in keys}
        self._players = dict(zip(self._keys, players, strict=True))
        self._awaited: list[Answers] = []
        self._heard = last.id if (last := community.store.last(CalledEvent)) else 0
        self._enrolled_until = street.slots.start
        self._enrol()

    def begin(self, slot: int) -> None:
        if slot + self._street.slots.step == self._enrolled_until < self._street.slots.stop:
            self._enrol()
        for call in self._calls:
            if call.called_at == slot:
                area = call.area(self._street.feeder)
                terms = call.start, call.end, call.target_wh, call.max_price_micro, call.kind, area
                with self._post.attempt():
                    call_event(self._community, *terms)
                self.answer(slot)

    def answer(self, slot: int) -> None:
        """The members answer each event that is new to them, whoever called it. `slot` is the next to be delivered."""
        store = self._community.store
        for event in store.find(CalledEvent, id=range(self._heard + 1, 2**53)):
            self._heard = event.id
            if slot <= event.start and not is_cancelled(store, event.id):
                self._answer(slot, event)

    def hear_awards(self) -> None:
        store = self._community.store
        for answers in [x for x in self._awaited if store.find(CalledEvent, id=x.event.id, stage="awarded")]:
            self._awaited.remove(answers)
            event, awards = answers.event, store.find(EventAward, event=answers.event.id)
            baselines = self._baselines(event, [x.account for x in awards if x.account in self._players])
            # Each kWh that a member delivers also spares it the penalty.
            penalties = {x.account: x.penalty_micro for x in answers.owed}
            for x in awards:
                award = Award(x.account, x.reduction_wh, x.price_micro + penalties.get(x.account, 0))
                if x.account in baselines:
                    self._players[x.account].accept(event, award, baselines[x.account])

    def _enrol(self) -> None:
        """Contracts run to the end of the pilot, and are renewed if that is too far off."""
        start, accounts = self._enrolled_until, list(self._keys)
        self._enrolled_until = end = min(start + LONGEST_ENROLMENT_DAYS * DAY_SECONDS, self._street.slots.stop)
        contracts = [
            Enrolment.on_terms(x.terms, accounts[place], x.kind, start, end, x.power_w)
            for place, x in enrolled(self._street).items()
        ]
        self._post.send(submit_enrolments, [self._signed(x) for x in contracts])

    def _answer(self, slot: int, event: CalledEvent) -> None:
        community = self._community
        answers = Answers.of(community.store, community.calendar, community.parties.values(), event)
        kind, area = Kind(answers.scope.kind), answers.scope.buses
        if kind == Kind.DIRECT_CONTROL:
            window = community.calendar.slots(event.start, event.end)
            called = [x.account for x in answers.owed if x.price_micro <= event.max_price_micro]
            leaving = [
                OptOut(event.id, x) for x in called if x in self._players and not self._players[x].pause(slot, window)
            ]
            self._post.send(submit_opt_outs, [self._signed(x) for x in leaving])
        elif kind == Kind.INTERRUPTIBLE:
            self._awaited.append(answers)
        else:
            baselines = self._baselines(event, [x for x in self._keys if covers(area, community.parties[x].bus)])
            offers = [
                x for account, wh in baselines.items() if (x := self._players[account].flex_offer(slot, event, wh))
            ]
            if kind == Kind.BIDDING:
                signed = [self._signed(SignedOffer(x.account, x.reduction_wh, x.price_micro, event.id)) for x in offers]
                self._post.send(submit_offers, signed)
                self._awaited.append(answers)
                return
            for x in offers:  # in an emergency, each does what it would have offered at that price
                self._players[x.account].accept(
                    event, Award(x.account, x.reduction_wh, event.max_price_micro), baselines[x.account]
                )

    def _baselines(self, event: CalledEvent, accounts: Sequence[int]) -> dict[int, int]:
        community = self._community
        found = baselines_of(community.store, community.books, event, [community.parties[x] for x in accounts])
        return {account: wh for account, wh in found.items() if wh is not None}

    def _signed(self, message: Signed) -> Signed:
        digest = message.digest(self._community.ledger.domain)
        return replace(message, signature=self._keys[message.account].own.sign(digest))

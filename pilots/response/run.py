"""The operator's calls and the members' answers, slot by slot."""

from collections.abc import Sequence
from dataclasses import replace

from community.community import Community
from community.events import baseline_of, call_event
from community.intake import submit_offers
from community.records import (
    CalledEvent,
    EventAward,
    SignedOffer,
)
from pilots.calls import Call
from pilots.founding import Keys
from pilots.member import Player
from pilots.street import Street


class EventRun:
    """In each slot: `begin` before the orders, and `hear_awards` after the cycle has advanced."""

    def __init__(
        self,
        community: Community,
        street: Street,
        calls: Sequence[Call],
        keys: Sequence[Keys],
        players: Sequence[Player],
    ) -> None:
        self._community, self._street, self._calls, self._keys, self._players = community, street, calls, keys, players
        self._awaited: list[CalledEvent] = []

    def begin(self, slot: int) -> None:
        for call in self._calls:
            if call.called_at == slot:
                self._call(call)

    def _baseline_wh(self, event: CalledEvent, account: int) -> int | None:
        return baseline_of(self._community.store, self._street.rules, self._street.slots.start, event, account)

    def _call(self, call: Call) -> None:
        event, offers = call_event(self._community, call.start, call.end, call.target_wh, call.max_price_micro), []
        for player, keys in zip(self._players, self._keys, strict=True):
            baseline_wh = self._baseline_wh(event, keys.account)
            if baseline_wh is not None and (x := player.flex_offer(call.called_at, event, baseline_wh)):
                offer = SignedOffer(x.account, x.reduction_wh, x.price_micro, event.id)
                offers.append(replace(offer, signature=keys.own.sign(offer.digest(self._community.ledger.domain))))
        submit_offers(self._community, offers)
        self._awaited.append(event)

    def hear_awards(self) -> None:
        store = self._community.store
        for event in [x for x in self._awaited if store.find(CalledEvent, id=x.id, stage="awarded")]:
            self._awaited.remove(event)
            for award in store.find(EventAward, event=event.id):
                player = self._players[[x.account for x in self._keys].index(award.account)]
                player.accept(event, award, self._baseline_wh(event, award.account) or 0)

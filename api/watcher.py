"""Turns what has been stored into news."""

from api.feed import Feed
from community.community import Community
from community.records import CalledEvent, EventAward, MemberResult, Period, PeriodStatement, SlotResult
from community.records.access import JoinRequest
from community.records.disputes import Dispute
from grid.units import from_micro, to_kwh
from ledger.registry import OPERATOR_ID

_END = 2**62
_OPEN = ("frozen", "corrected")


class Watcher:
    """It starts from the records as they are, and reads only those that can still change."""

    def __init__(self, feed: Feed, community: Community) -> None:
        self._publish = feed.publish
        self.start(community)

    def start(self, community: Community) -> None:
        store = community.store
        self._next_slot = slot.slot + 1 if (slot := store.last(SlotResult)) else 0
        self._next_period = period.start + 1 if (period := store.last(Period)) else 0
        self._next_event = event.id + 1 if (event := store.last(CalledEvent)) else 0
        self._committed = {x.start: x.payable_at is not None for x in store.find(Period, paid=False)}
        self._stages = {x.id: x.stage for x in store.find(CalledEvent, stage=("called", "awarded"))}
        self._next_request = request.id + 1 if (request := store.last(JoinRequest)) else 0
        self._next_dispute = dispute.id + 1 if (dispute := store.last(Dispute)) else 0
        self._disputes = {x.id: x.stage for x in store.find(Dispute, stage=_OPEN)}

    def __call__(self, community: Community) -> None:
        with community.store.transaction():
            self._slots(community)
            self._events(community)
            self._challenges(community)
            self._periods(community)
            for x in community.store.find(JoinRequest, id=range(self._next_request, _END)):
                self._publish("application", {"id": x.id, "name": x.name, "status": x.status}, OPERATOR_ID)
                self._next_request = x.id + 1

    def _slots(self, community: Community) -> None:
        for x in community.store.find(SlotResult, slot=range(self._next_slot, _END)):
            if x.block is None:
                return
            slot, price = community.calendar.iso(x.slot), None if x.fallback else from_micro(x.energy_price_micro)
            results = [] if x.fallback else community.store.find(MemberResult, slot=x.slot)
            self._publish("slot", {"slot": slot, "price": price, "fallback": x.fallback, "block": x.block})
            for result in results:
                if any(trade.filled_wh for trade in result.trades):
                    fill = {"cleared_kwh": to_kwh(result.cleared_wh), "price": from_micro(result.bus_price_micro)}
                    self._publish("fill", {"slot": slot, **fill, "amount": from_micro(result.energy)}, result.account)
            self._next_slot = x.slot + 1

    def _events(self, community: Community) -> None:
        store, iso = community.store, community.calendar.iso
        known = store.find(CalledEvent, id=tuple(self._stages)) if self._stages else []
        for x in (*known, *store.find(CalledEvent, id=range(self._next_event, _END))):
            if x.stage == self._stages.get(x.id):
                continue
            awards = store.find(EventAward, event=x.id)
            self._publish("event", {"event": x.id, "stage": x.stage, "start": iso(x.start), "end": iso(x.end)})
            for award in awards:
                facts = {"event": x.id, "stage": x.stage, "reduction_kwh": to_kwh(award.reduction_wh)}
                if x.stage == "paid":
                    facts |= {"delivered_kwh": to_kwh(award.delivered_wh), "paid": from_micro(award.paid)}
                self._publish("award", facts, award.account)
            self._next_event, self._stages[x.id] = max(self._next_event, x.id + 1), x.stage
            if x.stage == "paid":
                del self._stages[x.id]

    def _challenges(self, community: Community) -> None:
        store = community.store
        known = store.find(Dispute, id=tuple(self._disputes)) if self._disputes else []
        for x in (*known, *store.find(Dispute, id=range(self._next_dispute, _END))):
            if x.stage != self._disputes.pop(x.id, None):
                facts = {"id": x.id, "period": community.calendar.iso(x.period), "stage": x.stage}
                self._publish("dispute", facts, x.account)
            self._next_dispute = max(self._next_dispute, x.id + 1)
            if x.stage in _OPEN:
                self._disputes[x.id] = x.stage

    def _periods(self, community: Community) -> None:
        store, iso = community.store, community.calendar.iso
        known = store.find(Period, start=tuple(self._committed)) if self._committed else []
        for x in (*known, *store.find(Period, start=range(self._next_period, _END))):
            if x.payable_at is not None and not self._committed.get(x.start):
                facts = {"period": iso(x.start), "payable_at": iso(x.payable_at)}
                statements = store.find(PeriodStatement, period=x.start)
                self._publish("period", facts | {"stage": "committed"})
                for statement in statements:
                    self._publish("statement", {**facts, "total": from_micro(statement.total)}, statement.account)
            self._next_period, self._committed[x.start] = max(self._next_period, x.start + 1), x.payable_at is not None
            if x.paid:
                frozen = {dispute.account for dispute in store.find(Dispute, period=x.start)}
                statements = [y for y in store.find(PeriodStatement, period=x.start) if y.account not in frozen]
                self._publish("period", {"period": iso(x.start), "stage": "paid"})
                for statement in statements:
                    payment = {"period": iso(x.start), "net": from_micro(statement.net)}
                    self._publish("payment", payment, statement.account)
                del self._committed[x.start]

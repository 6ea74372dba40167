"""Settling each local day: statements, their commitment, and payment after the challenge window."""

import secrets

from community.community import Community
from community.corrections import correct_earlier_days, correction_leaves
from community.disputes import OPEN, notice_challenges, resume_disputes, settle_disputes
from community.period_leaves import period_root
from community.readings import billed_readings
from community.records import CalledEvent, Period, PeriodStatement, SlotResult
from community.records.disputes import Dispute
from community.restating import is_pooled
from community.statements import draw_up, is_itemised


def draw_up_periods(community: Community) -> None:
    """Store the statements of every day whose slots are closed, whose readings are final and whose events are paid."""
    store, calendar = community.store, community.calendar
    while True:
        last = store.last(Period)
        slots = calendar.rest_of_day(last.end if last else community.first_slot)
        close = community.book_at(slots.start).rules.readings_close(slots.stop)
        if community.clock() < close or not store.last(SlotResult, slot=slots[-1]):
            return
        if any(x.stage != "paid" for x in store.find(CalledEvent, end=range(slots.start + 1, slots.stop + 1))):
            return
        with store.transaction():
            correct_earlier_days(store, community.books, community.parties.values(), slots.start)
            readings, salt = billed_readings(store, slots), secrets.token_bytes(32)
            lines, statements = draw_up(store, community.books, community.parties.values(), slots, readings)
            itemised = is_itemised(community.books, slots.start)
            more = correction_leaves(store, community.ledger.domain, salt, slots.start)
            root = period_root(community.ledger.domain, salt, statements, lines, readings, itemised, more)
            store.add([Period(slots.start, slots.stop, salt, root)])
            store.add(lines)
            store.add(statements)


def settle_periods(community: Community) -> None:
    """Each step on the chain does nothing if it is done already, so a crash between chain and database is safe."""
    store, contract = community.store, community.ledger.settlement
    unpaid, disputed = store.find(Period, paid=False), store.last(Dispute, stage=OPEN)
    if unpaid or disputed:
        notice_challenges(community)
    for period in unpaid:
        payable_at = period.payable_at
        if payable_at is None:
            pooled = is_pooled(community.books, period.start, period.end)
            contract.commit(period.start, period.end, period.root, _nets(community, period), pooled)
            if committed := contract.period(period.start):
                payable_at = committed.payable_at
                store.update(period, payable_at=payable_at)
        if payable_at is not None and community.ledger.next_time >= payable_at:
            contract.pay(period.start, None if contract.takes_challenges else _nets(community, period))
            store.update(period, paid=True)
    if disputed:
        settle_disputes(community)


def resume_periods(community: Community) -> None:
    """Take back any mark of a commitment or payment that a power cut took from the end of the chain."""
    resume_disputes(community)
    notice_challenges(community)
    period = community.store.last(Period)
    while period:
        on_chain = community.ledger.settlement.period(period.start)
        if on_chain and on_chain.paid:
            return
        community.store.update(period, payable_at=on_chain.payable_at if on_chain else None, paid=False)
        period = community.store.last(Period, start=range(period.start))


def _nets(community: Community, period: Period) -> dict[int, int]:
    return {x.account: x.net for x in community.store.find(PeriodStatement, period=period.start)}

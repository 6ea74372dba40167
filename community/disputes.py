"""Follows the challenges that the contract has upheld, answers them, and pays the corrections."""

import logging

from community.community import Community
from community.readings import billed_readings
from community.records import PeriodStatement, RefusedError
from community.records.disputes import Dispute, DisputeStage, RestatedLine, Restatement
from community.restating import restate, restated_leaf
from community.statements import draw_up
from ledger.settlement import Stage

OPEN: tuple[DisputeStage, ...] = ("frozen", "corrected")

_STAGES: dict[Stage, DisputeStage] = {Stage.FROZEN: "frozen", Stage.CORRECTED: "corrected", Stage.RELEASED: "paid"}

logger = logging.getLogger(__name__)


def notice_challenges(community: Community) -> None:
    """A member sends its challenge straight to the contract, so the chain is where the operator learns of it."""
    store, last = community.store, community.store.last(Dispute)
    for x in community.ledger.settlement.challenges(after=last.id if last else 0):
        with store.transaction():
            if earlier := store.last(Dispute, period=x.start, account=x.account):
                store.update(earlier, stage="challenged_again")
            store.add([Dispute(x.number, x.start, x.account, x.fault, x.slot or None, x.time)])
        day = community.calendar.iso(x.start)
        logger.warning("Account %d proved its statement of %s faulty. Correct dispute %d.", x.account, day, x.number)


def correct(community: Community, number: int) -> None:
    """Work the statement out again from the records, and commit it. If that is done already, nothing changes."""
    store = community.store
    notice_challenges(community)
    (dispute,) = store.find(Dispute, id=number)
    if dispute.stage == "challenged_again":
        raise RefusedError(f"the correction of dispute {number} was challenged in turn. Correct the later dispute.")
    if not store.find(Restatement, dispute=number):
        with store.transaction():
            slots, books = community.calendar.rest_of_day(dispute.period), community.books
            lines, statements = draw_up(store, books, community.parties.values(), slots, billed_readings(store, slots))
            empty = PeriodStatement(dispute.account, period=dispute.period)
            own = next((x for x in statements if x.account == dispute.account), empty)
            restatement, restated = restate(store, books, community.parties[dispute.account], number, own, lines)
            store.add([restatement])
            store.add(restated)
    _follow(community, dispute)


def settle_disputes(community: Community) -> None:
    """Send each correction that is only stored, and pay each whose window has passed, once its day has been paid."""
    for x in community.store.find(Dispute, stage=OPEN):
        if x.payable_at is None:
            if community.store.find(Restatement, dispute=x.id):
                _follow(community, x)
        elif community.ledger.next_time >= x.payable_at:
            _release(community, x)


def resume_disputes(community: Community) -> None:
    """Take back whatever a power cut took from the end of the chain. A lost challenge must be sent again."""
    store, contract = community.store, community.ledger.settlement
    if not (disputes := store.find(Dispute)):
        return
    count = contract.challenge_count()
    with store.transaction():
        forget_disputes_from(community, count + 1)
        for x in {(x.period, x.account): x for x in disputes if x.id <= count}.values():
            _mark(community, x)


def forget_disputes_from(community: Community, first: int) -> None:
    numbers = range(first, 2**62)
    community.store.remove(RestatedLine, dispute=numbers)
    community.store.remove(Restatement, dispute=numbers)
    community.store.remove(Dispute, id=numbers)


def _follow(community: Community, x: Dispute) -> None:
    contract = community.ledger.settlement
    on_chain = contract.dispute(x.period, x.account)
    if (on_chain.stage, on_chain.number) == (Stage.FROZEN, x.id):
        (restatement,) = community.store.find(Restatement, dispute=x.id)
        leaf = restated_leaf(community.store, community.ledger.domain, restatement)
        contract.correct(x.period, x.account, leaf, restatement.net)
    _mark(community, x)


def _release(community: Community, x: Dispute) -> None:
    contract = community.ledger.settlement
    on_chain, period = contract.dispute(x.period, x.account), contract.period(x.period)
    if (on_chain.stage, on_chain.number) == (Stage.CORRECTED, x.id) and period and period.paid:
        contract.release(x.period, x.account)
        community.credit.forget_funds()
    _mark(community, x)


def _mark(community: Community, x: Dispute) -> None:
    on_chain = community.ledger.settlement.dispute(x.period, x.account)
    if on_chain.number != x.id:
        community.store.update(x, stage="challenged_again")
    else:
        payable_at = None if on_chain.stage == Stage.FROZEN else on_chain.payable_at
        community.store.update(x, stage=_STAGES[on_chain.stage], payable_at=payable_at)

"""On an external network, others send transactions too, and blocks can be taken back. The records follow both."""

from community.community import Community
from community.delegation import end_lapsed
from community.disputes import forget_disputes_from
from community.funding import forget_funding_after
from community.records import CalledEvent, SlotResult
from community.records.disputes import Dispute
from ledger.errors import LedgerError
from ledger.link import Head

_END = 2**62


def follow_network(community: Community) -> bool:
    """Take in the blocks that were confirmed meanwhile. False if that takes a recovery."""
    if (chain := community.ledger.external) is None:
        return True
    chain.follower.follow()
    if chain.needs_recovery:
        return False
    if chain.follower.stirred:
        community.credit.forget_funds()
        if "Registry" in chain.follower.stirred:
            community.refresh()
            end_lapsed(community)
        chain.follower.stirred.clear()
    return True


def resume_network(community: Community, first_unclosed: int) -> None:
    """Wait for every transaction that was signed. The rest of a recovery then sends what the network lacks."""
    if (chain := community.ledger.external) is None:
        return
    fork = chain.settle()
    community.reload()
    if community.ledger.market.root(first_unclosed) is not None:
        raise LedgerError(
            f"The network holds the slot {community.calendar.iso(first_unclosed)}, which the records lack. They are "
            "from an older backup, or a copy of the folder is being served. Serve the latest records, once."
        )
    if fork:
        forget_funding_after(community, fork.number)
        _move_slots(community, fork)
        _move_events(community, fork)
        _move_disputes(community, fork)
        chain.outbox.forget_fork()


def _move_slots(community: Community, fork: Head) -> None:
    ledger, block = community.ledger, fork.number + 1
    for x in community.store.find(SlotResult, block=range(block, _END)):
        if root := ledger.market.root(x.slot):
            block = ledger.chain.block_holding(ledger.contract_addresses["Market"], root, block) or block
            community.store.update(x, block=block)


def _move_events(community: Community, fork: Head) -> None:
    contract = community.ledger.demand_response
    for x in community.store.find(CalledEvent, called_at=range(fork.time, _END)):
        if contract.event(x.id):
            community.store.update(x, called_at=contract.called_at(x.id))


def _move_disputes(community: Community, fork: Head) -> None:
    """Challenges are numbered as they land, so one that is now another's is forgotten, and noticed afresh."""
    store = community.store
    if not (moved := store.find(Dispute, raised_at=range(fork.time, _END))):
        return
    on_chain = {x.number: x for x in community.ledger.settlement.challenges(after=moved[0].id - 1)}
    with store.transaction():
        for x in moved:
            if (y := on_chain.get(x.id)) is None or (y.start, y.account) != (x.period, x.account):
                forget_disputes_from(community, x.id)
                return
            store.update(x, raised_at=y.time)

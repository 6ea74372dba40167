"""Standing contracts that one side has signed, until the other signs them too or they are dropped."""

from dataclasses import replace

from community.community import Community
from community.gate import open_slot
from community.intake import check_member, check_signature
from community.records import RefusedError
from community.records.trading import Proposal, StandingContract
from community.running import LAST_MOMENT
from community.standing import check_terms, contract_problem, stored_contract, submit_contract
from grid.slots import DAY_SECONDS

OPEN_DAYS = 7
MOST_OPEN = 16


def sign_contract(
    community: Community, terms: StandingContract, account: int, signature: bytes
) -> StandingContract | Proposal:
    """The first side to sign proposes, and the second concludes. A repeat changes nothing."""
    if problem := contract_problem(terms):
        raise RefusedError(problem)
    if account not in (terms.seller, terms.buyer):
        raise RefusedError(f"account {account} is neither the contract's seller nor its buyer.")
    store, other = community.store, terms.seller + terms.buyer - account
    with store.transaction():
        check_signature(community, account, terms.digest(community.ledger.domain), signature, "the contract")
        if concluded := stored_contract(community, terms):
            return concluded
        for x in open_proposals(community, proposer=other, addressee=account):
            if x.terms == terms.terms:
                signed = {account: signature, other: x.signature}
                both = replace(terms, seller_signature=signed[terms.seller], buyer_signature=signed[terms.buyer])
                store.remove(Proposal, id=x.id)
                return submit_contract(community, both)
        return _propose(community, terms, account, other, signature)


def open_proposals(community: Community, **filters: int) -> list[Proposal]:
    return community.store.find(Proposal, expires=range(community.clock() + 1, LAST_MOMENT), **filters)


def drop_proposal(community: Community, number: int, account: int) -> bool:
    """Either side may drop it. False if the account has no such proposal."""
    found = [x for x in open_proposals(community, id=number) if account in (x.proposer, x.addressee)]
    if found:
        community.store.remove(Proposal, id=number)
    return bool(found)


def _propose(community: Community, terms: StandingContract, account: int, other: int, signature: bytes) -> Proposal:
    store, now, slot = community.store, community.clock(), open_slot(community)
    own = open_proposals(community, proposer=account)
    if same := next((x for x in own if x.terms == terms.terms), None):
        return same
    for side in (account, other):
        check_member(community, side, slot)
    # The other side's bounds and contracts are its own affair until it signs.
    check_terms(community, terms, slot, [account])
    if len(own) >= MOST_OPEN:
        raise RefusedError(f"account {account} already has {MOST_OPEN} open proposals. Withdraw one first.")
    # Numbers follow the clock, so that a dropped proposal's is not soon another's.
    number = max(now, last.id + 1 if (last := store.last(Proposal)) else 0)
    store.remove(Proposal, expires=range(now + 1))
    store.add(
        [x := Proposal(number, account, other, min(now + OPEN_DAYS * DAY_SECONDS, terms.end), terms.terms, signature)]
    )
    return x

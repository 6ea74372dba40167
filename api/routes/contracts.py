"""Standing contracts between two members: proposing, countersigning and giving notice."""

from collections.abc import Callable
from typing import Literal, TypeVar

from pydantic import BaseModel, Field

from api.errors import not_found
from api.paging import Page, Paging, page_of
from api.routing import Call, Routes
from api.signed_orders import MEMBER, READERS, member_of
from api.wire import Given, OfAccount, Signature, Signed, Whole, from_hex, to_hex
from community.gate import open_slot
from community.proposals import drop_proposal, sign_contract
from community.records.trading import Notice, Proposal, StandingContract
from community.running import LAST_MOMENT
from community.standing import submit_notice

R = TypeVar("R")

routes = Routes("Contracts")


class PeerTerms(Given):
    """The fields of `StandingContract`, which both sides sign."""

    seller: Whole
    buyer: Whole
    energy_wh: Whole = Field(description="The most in a slot.", examples=[400])
    price_micro: Signed = Field(examples=[120_000])
    start: Whole = Field(description="In Unix seconds.")
    end: Whole = Field(description="In Unix seconds.")
    from_minute: Whole = Field(default=0, description="Of the local day. Equal minutes mean all day.")
    until_minute: Whole = 0
    notice_hours: Whole = 0
    nonce: Whole = Field(default=1, description="It tells apart contracts with the same terms.")


class SignedPeerTerms(PeerTerms):
    signature: Signature


class PeerContractView(BaseModel):
    id: int = Field(description="Proposals and contracts are numbered apart.")
    status: Literal["proposed", "running", "under_notice", "ended"]
    terms: PeerTerms
    digest: str = Field(description="The `standingContract` of a `Notice`.")
    proposer: int | None = Field(description="Of a proposal.")
    counts_from: str | None = Field(description="The first slot whose gate was open when it was concluded.")
    ends: int = Field(description="In Unix seconds: when it stops holding, or when a proposal expires.")


class OfPeerContract(OfAccount):
    id: Whole


class SignedNotice(Given):
    signature: Signature = Field(description="On `Notice(account, standingContract)`.")


class DroppedProposal(BaseModel):
    id: int


@routes.add("POST", "/accounts/<account>/contracts", MEMBER)
def sign_peer_contract(call: Call, path: OfAccount, body: SignedPeerTerms) -> PeerContractView:
    """Propose a standing contract, or conclude one by signing the terms that the other side proposed."""
    terms = StandingContract(**body.model_dump(exclude={"signature"}))
    return _announced(call, sign_contract(call.community, terms, path.account, from_hex(body.signature)))


@routes.add("GET", "/accounts/<account>/contracts", READERS)
def list_peer_contracts(call: Call, path: OfAccount, query: Paging) -> Page[PeerContractView]:
    """The contracts in which a member sells or buys."""
    account = member_of(call, path.account).account
    return _either(call, StandingContract, query, lambda x: _view(call, x), {"seller": account}, {"buyer": account})


@routes.add("GET", "/accounts/<account>/proposals", READERS)
def list_proposals(call: Call, path: OfAccount, query: Paging) -> Page[PeerContractView]:
    """The open proposals that a member made or was sent."""
    account, later = member_of(call, path.account).account, range(call.community.clock() + 1, LAST_MOMENT)
    sides = ({side: account, "expires": later} for side in ("proposer", "addressee"))
    return _either(call, Proposal, query, lambda x: _view(call, x), *sides)


@routes.add("DELETE", "/accounts/<account>/proposals/<id>", MEMBER, suspended=True)
def drop_peer_proposal(call: Call, path: OfPeerContract) -> DroppedProposal:
    """Withdraw or decline a proposal."""
    if not drop_proposal(call.community, path.id, path.account):
        raise not_found(f"open proposal {path.id} of this account")
    return DroppedProposal(id=path.id)


@routes.add("POST", "/accounts/<account>/contracts/<id>/notice", MEMBER)
def give_notice(call: Call, path: OfPeerContract, body: SignedNotice) -> PeerContractView:
    """End a contract, once its hours of notice have passed."""
    submit_notice(call.community, Notice(path.id, path.account, from_hex(body.signature)))
    return _announced(call, call.community.store.find(StandingContract, id=path.id)[0])


def _either(
    call: Call, kind: type[R], query: Paging, view: Callable[[R], PeerContractView], *sides: dict[str, object]
) -> Page[PeerContractView]:
    pages = [page_of(call.community.store, kind, query, view, **side) for side in sides]
    items = sorted((x for page in pages for x in page.items), key=lambda x: x.id, reverse=query.order == "newest")
    more = len(items) > query.limit or any(page.next for page in pages)
    return Page(items=items[: query.limit], next=str(items[query.limit - 1].id) if more else None)


def _announced(call: Call, x: StandingContract | Proposal) -> PeerContractView:
    view = _view(call, x)
    for account in (view.terms.seller, view.terms.buyer):
        call.service.feed.publish("contract", {"id": view.id, "status": view.status}, account)
    return view


def _view(call: Call, x: StandingContract | Proposal) -> PeerContractView:
    community = call.community
    terms = PeerTerms(**dict(zip(PeerTerms.model_fields, x.terms, strict=True)))
    digest = to_hex(StandingContract(**dict(terms)).digest(community.ledger.domain))
    if isinstance(x, Proposal):
        return PeerContractView(
            id=x.id,
            status="proposed",
            terms=terms,
            digest=digest,
            proposer=x.proposer,
            counts_from=None,
            ends=x.expires,
        )
    ends = x.ends(notice := community.store.last(Notice, contract=x.id))
    return PeerContractView(
        id=x.id,
        status="ended" if ends <= open_slot(community) else "under_notice" if notice else "running",
        terms=terms,
        digest=digest,
        proposer=None,
        counts_from=call.iso(x.lodged),
        ends=ends,
    )

"""Who is in the community, and what its operator did."""

from typing import Literal

from pydantic import BaseModel, Field

from api.access import ANY_KEY, EVERYONE, OVERSEERS, ROLES, TRADERS, Kind
from api.errors import not_found
from api.paging import During, Page, Paging, page_among, page_of
from api.routes.joining import ApplicationView, application_view
from api.routing import Call, Routes
from api.wire import OfAccount
from community.enrolment import LONGEST_NAME, meter_signs
from community.records import Party
from community.records.access import JoinRequest
from community.records.service import Action
from ledger.registry import Role

routes = Routes("Accounts")

Standing = Literal["active", "suspended"]


class AccountView(BaseModel):
    account: int
    name: str
    role: Kind
    status: Standing
    key: str
    bus: int | None
    meter: int | None = Field(description="The account of its meter.")
    meter_key: str | None = Field(description="Null where readings come only as attested uploads.")
    since: str = Field(description="Its first slot.")


class MeView(BaseModel):
    key: str
    role: Kind
    status: Literal["active", "suspended", "pending", "rejected"]
    account: int | None = Field(description="For a delegate, this and what follows are its member's.")
    name: str
    bus: int | None = None
    meter: int | None = None
    application: ApplicationView | None = Field(default=None, description="An applicant's.")


class NamesWanted(Paging):
    search: str = Field(default="", max_length=LONGEST_NAME, description="Part of a name, in either case.")

    def matches(self, party: Party) -> bool:
        return self.search.casefold() in party.name.casefold()


class AccountsWanted(NamesWanted):
    role: Literal["operator", "member", "meter", "utility", "regulator"] | None = None
    status: Standing | None = None

    def wants(self, call: Call, party: Party) -> bool:
        return (
            self.matches(party)
            and self.role in (None, ROLES[Role(party.role)])
            and self.status in (None, _standing(call, party.account))
        )


class NeighbourName(BaseModel):
    account: int
    name: str


class ActionView(BaseModel):
    id: int
    at: str
    key: str
    client: str = Field(description="The network address that it came from.")
    request: str
    summary: str
    detail: str = Field(description="The start of the request's body.")


def _standing(call: Call, account: int) -> Standing:
    return "active" if call.community.is_active(account) else "suspended"


def _account_view(call: Call, x: Party) -> AccountView:
    accounts = call.community.accounts
    return AccountView(
        account=x.account,
        name=x.name,
        role=ROLES[Role(x.role)],
        status=_standing(call, x.account),
        key=accounts[x.account].key,
        bus=x.bus,
        meter=x.meter,
        meter_key=accounts[x.meter].key if x.meter and meter_signs(call.community, x) else None,
        since=call.iso(max(x.since, call.community.first_slot)),
    )


@routes.add("GET", "/me", ANY_KEY)
def show_me(call: Call) -> MeView:
    """Who you are signed in as."""
    key, kind, account = call.caller.key, call.caller.kind, call.caller.account
    if kind == "applicant" and (request := call.community.store.last(JoinRequest, key=key)):
        status: Literal["pending", "rejected"] = "rejected" if request.status == "rejected" else "pending"
        application = application_view(call, request)
        return MeView(key=key, role=kind, status=status, account=None, name=request.name, application=application)
    x = call.community.parties[account]
    return MeView(
        key=key, role=kind, status=_standing(call, account), account=account, name=x.name, bus=x.bus, meter=x.meter
    )


@routes.add("GET", "/accounts", OVERSEERS)
def list_accounts(call: Call, query: AccountsWanted) -> Page[AccountView]:
    """The registered accounts."""
    chosen = {
        account: x
        for account, x in call.community.parties.items()
        if account in call.community.accounts and query.wants(call, x)
    }
    return page_among(chosen, query, lambda x: _account_view(call, x))


@routes.add("GET", "/accounts/<account>", EVERYONE)
def show_account(call: Call, path: OfAccount) -> AccountView:
    """One account."""
    if path.account not in call.community.accounts:
        raise not_found(f"account {path.account}")
    return _account_view(call, call.community.parties[path.account])


@routes.add("GET", "/neighbours", (*TRADERS, *OVERSEERS), suspended=False)
def list_neighbours(call: Call, query: NamesWanted) -> Page[NeighbourName]:
    """The members whom you can choose to deal with.

    It is empty unless the rule book in force, or one that is announced, has peer-to-peer trading.
    """
    community = call.community
    by_name = any(book.rules.mechanism == "p2p" for book in community.books[community.books.index(community.book) :])
    chosen = {
        account: x
        for account, x in community.parties.items()
        if by_name and x.role == Role.MEMBER and account != call.caller.account and query.matches(x)
    }
    return page_among(chosen, query, lambda x: NeighbourName(account=x.account, name=x.name))


@routes.add("GET", "/actions", OVERSEERS)
def list_actions(call: Call, query: During) -> Page[ActionView]:
    """What the operator changed through this API."""

    def view(x: Action) -> ActionView:
        return ActionView(
            id=x.id,
            at=call.iso(x.at),
            key=x.key,
            client=x.client,
            request=x.request,
            summary=x.summary,
            detail=x.detail,
        )

    return page_of(call.community.store, Action, query, view, at=query.span)

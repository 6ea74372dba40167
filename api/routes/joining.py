"""Invitations, and the applications that answer them."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from api.access import OPERATOR, OVERSEERS, ROLES, Kind
from api.errors import not_found
from api.paging import Page, Paging, page_of
from api.routing import Call, Routes
from api.wire import Address, Given, Signature, Whole, from_hex
from community import joining
from community.enrolment import LONGEST_NAME
from community.records.access import Invitation, InvitationState, JoinRequest, Status
from ledger.registry import Role

routes = Routes("Joining")

Remark = Annotated[str, Field(max_length=500, pattern=r"^[^\x00]*$")]


class OfInvitation(Given):
    invitation: Whole


class OfApplication(Given):
    application: Whole


class Connection(Given):
    bus: Whole | None = Field(default=None, description="A member's bus, where the community has a feeder.")
    meter_key: Address | None = Field(
        default=None, description="The key that signs the readings. Without one, they come as attested uploads."
    )


class NewInvitation(Connection):
    role: Literal["member", "utility", "regulator"] = "member"
    days: float = Field(default=7, ge=0.01, le=365, description="How long it stays open.")
    approved: bool = Field(default=False, description="Whoever applies with it is enrolled at once.")
    note: Remark = Field(default="", description="For the operator, such as whom it was sent to.")


class InvitationView(BaseModel):
    id: int
    status: InvitationState
    role: Kind
    made: str
    expires: str
    bus: int | None
    meter_key: str | None
    approved: bool
    note: str


class InvitationWithCode(InvitationView):
    code: str = Field(description="Shown only now. Pass it to the applicant in private.")


class SignedApplication(Given):
    code: str = Field(max_length=100)
    name: str = Field(min_length=1, max_length=LONGEST_NAME, examples=["12 Mill Lane"])
    key: Address
    signature: Signature = Field(description="Of the key, on the EIP-712 message `Application`.")


class ApplicationView(BaseModel):
    id: int
    invitation: int
    status: Status
    role: Kind
    name: str
    key: str
    made: str
    decided: str | None
    account: int | None
    reason: str = Field(description="Why it was rejected.")


class ApplicationToReview(ApplicationView):
    """The last three are the invitation's."""

    bus: int | None
    meter_key: str | None
    note: str


class ApplicationsWanted(Paging):
    status: Status | None = None


class Rejection(Given):
    reason: Remark = Field(default="", description="The applicant sees it.")


def _invitation_view(call: Call, x: Invitation) -> InvitationView:
    return InvitationView(
        id=x.id,
        status=x.state(call.service.clock()),
        role=ROLES[Role(x.role)],
        made=call.iso(x.made),
        expires=call.iso(x.expires),
        bus=x.bus,
        meter_key=x.meter_key,
        approved=x.approved,
        note=x.note,
    )


def _to_review(call: Call, x: JoinRequest) -> ApplicationToReview:
    (invitation,) = call.community.store.find(Invitation, id=x.invitation)
    return ApplicationToReview(
        id=x.id,
        invitation=x.invitation,
        status=x.status,
        role=ROLES[Role(invitation.role)],
        name=x.name,
        key=x.key,
        made=call.iso(x.made),
        decided=None if x.decided is None else call.iso(x.decided),
        account=x.account,
        reason=x.reason,
        bus=invitation.bus,
        meter_key=invitation.meter_key,
        note=invitation.note,
    )


def application_view(call: Call, x: JoinRequest) -> ApplicationView:
    """What the applicant may see."""
    return ApplicationView(**_to_review(call, x).model_dump(include=set(ApplicationView.model_fields)))


def _request(call: Call, path: OfApplication) -> JoinRequest:
    if (found := call.community.store.last(JoinRequest, id=path.application)) is None:
        raise not_found(f"application {path.application}")
    return found


@routes.add("POST", "/invitations", OPERATOR)
def make_invitation(call: Call, body: NewInvitation) -> InvitationWithCode:
    """Invite one member, utility or regulator."""
    terms = body.model_dump(exclude={"role"})
    invitation, code = joining.invite(call.community, Role[body.role.upper()], **terms)
    return InvitationWithCode(**dict(_invitation_view(call, invitation)), code=code)


@routes.add("GET", "/invitations", OVERSEERS)
def list_invitations(call: Call, query: Paging) -> Page[InvitationView]:
    """The invitations, without their codes."""
    return page_of(call.community.store, Invitation, query, lambda x: _invitation_view(call, x))


@routes.add("DELETE", "/invitations/<invitation>", OPERATOR)
def revoke_invitation(call: Call, path: OfInvitation) -> InvitationView:
    """Revoke an invitation that has not been used."""
    if (found := call.community.store.last(Invitation, id=path.invitation)) is None:
        raise not_found(f"invitation {path.invitation}")
    return _invitation_view(call, joining.revoke(call.community, found))


@routes.add("POST", "/applications", None, chain=True)
def apply_to_join(call: Call, body: SignedApplication) -> ApplicationView:
    """Apply with an invitation's code.

    The key can then sign in, and `GET /me` says how its application stands.
    """
    request = joining.apply(call.community, body.code, body.name, body.key, from_hex(body.signature))
    return application_view(call, request)


@routes.add("GET", "/applications", OVERSEERS)
def list_applications(call: Call, query: ApplicationsWanted) -> Page[ApplicationToReview]:
    """The applications."""
    filters = {"status": query.status} if query.status else {}
    return page_of(call.community.store, JoinRequest, query, lambda x: _to_review(call, x), **filters)


@routes.add("POST", "/applications/<application>/approve", OPERATOR, chain=True)
def approve_application(call: Call, path: OfApplication, body: Connection) -> ApplicationView:
    """Approve an application, and register its key.

    The bus and the meter's key default to the invitation's. A member trades from the next slot.
    """
    return application_view(call, joining.approve(call.community, _request(call, path), body.bus, body.meter_key))


@routes.add("POST", "/applications/<application>/reject", OPERATOR)
def reject_application(call: Call, path: OfApplication, body: Rejection) -> ApplicationView:
    """Reject an application."""
    return application_view(call, joining.reject(call.community, _request(call, path), body.reason))

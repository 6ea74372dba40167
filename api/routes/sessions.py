"""Signing in, staying signed in, and signing out."""

import time

from flask import request
from pydantic import BaseModel, Field

from api import sign_in
from api.access import ANY_KEY, OPERATOR, PAYERS, ROLES, Caller, Kind
from api.errors import ApiError, not_found
from api.passes import next_serial
from api.routing import Call, Routes
from api.sessions import caller_of, issue_token, renewable_until, sign_out
from api.wire import Address, Given, Signature, Whole, from_hex
from ledger.registry import OPERATOR_ID

routes = Routes("Sign-in")


class ChallengeWanted(Given):
    address: Address


class SignInChallenge(BaseModel):
    message: str = Field(description="An EIP-4361 message. Sign exactly this text with `personal_sign`.")
    expires_at: str


class SignedChallenge(Given):
    message: str = Field(max_length=2000)
    signature: Signature


class OperatorLink(Given):
    link: str = Field(max_length=200, description="What follows `#link=` in the link.")


class Visited(Given):
    account: Whole = Field(description="A member's, or the utility's.")


class SessionView(BaseModel):
    token: str = Field(description="Send it as `Authorization: Bearer TOKEN`.")
    expires_at: str
    expires_in: int = Field(description="In seconds.")
    renewable_until: str
    key: str
    role: Kind
    account: int | None = Field(description="For a delegate, the member whom it trades for. An applicant has none.")


class SignedOut(BaseModel):
    signed_out: bool


def _opened(call: Call, caller: Caller, serial: int) -> SessionView:
    token, expires = issue_token(call.service, caller.key, serial)
    return SessionView(
        token=token,
        expires_at=sign_in.utc(expires),
        expires_in=expires - int(time.time()),
        renewable_until=sign_in.utc(renewable_until(call.service, serial)),
        key=caller.key,
        role=caller.kind,
        account=caller.account or None,
    )


@routes.add("POST", "/sessions/challenge", None, writes=False)
def ask_for_challenge(call: Call, body: ChallengeWanted) -> SignInChallenge:
    """A message for a key to sign.

    It serves once, within five minutes. Any key gets one, so the answer does not show who is registered.
    """
    origin = sign_in.origin_of(call.service.url, request.environ["SERVER_PORT"], request.headers.get("Host", ""))
    message, expires = sign_in.challenge(call.service, origin, call.community.ledger.domain.chain_id, body.address)
    return SignInChallenge(message=message, expires_at=sign_in.utc(expires))


@routes.add("POST", "/sessions", None, writes=False)
def open_session(call: Call, body: SignedChallenge) -> SessionView:
    """Sign in with a signed challenge."""
    key, serial = sign_in.proven(call.service, body.message, from_hex(body.signature))
    caller = caller_of(call.community, key)
    caller.check_standing(excused=True)
    call.service.passes.challenges.add(key, serial)
    return _opened(call, caller, next_serial())


@routes.add("POST", "/sessions/link", None, writes=False)
def open_session_by_link(call: Call, body: OperatorLink) -> SessionView:
    """Sign in as the operator, with the link that the server printed as it started."""
    sign_in.redeem_link(call.service, body.link)
    return _opened(call, caller_of(call.community, call.community.accounts[OPERATOR_ID].key), next_serial())


@routes.add("POST", "/sessions/visit", OPERATOR, writes=False)
def open_session_as_member(call: Call, body: Visited) -> SessionView:
    """See a finished simulation as one of its members does.

    Only a server that changes nothing gives such a session, and its tokens end when it stops.
    """
    if not call.service.read_only:
        raise ApiError(409, "refused", "this community is live, so only a member's own key signs in as that member.")
    account = call.community.accounts.get(body.account)
    if account is None or ROLES[account.role] not in PAYERS:
        raise not_found(f"member or utility with account {body.account}")
    return _opened(call, caller_of(call.community, account.key), next_serial())


@routes.add("POST", "/sessions/renewal", ANY_KEY, writes=False)
def renew_session(call: Call) -> SessionView:
    """A new token for a session whose token has not yet expired.

    No token lasts beyond the session's `renewable_until`.
    """
    return _opened(call, call.caller, call.session.serial)


@routes.add("DELETE", "/sessions", ANY_KEY, writes=False)
def close_session(call: Call) -> SignedOut:
    """Sign out. Every token of this session stops working."""
    sign_out(call.service, call.community, call.session)
    return SignedOut(signed_out=True)

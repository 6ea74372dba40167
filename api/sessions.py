"""Short-lived tokens. One names only a key: what that key may do is read from the registry at each request."""

import time
from dataclasses import dataclass

import jwt

from api.access import NO_ACCOUNT, ROLES, Caller
from api.errors import unauthorised
from api.passes import Spent, next_serial
from api.service import Service
from community.community import Community
from community.delegation import principal_of
from community.records.access import JoinRequest, SignOut

ALGORITHM = "HS256"
LONGEST_TOKEN = 500


@dataclass(frozen=True, slots=True)
class Session:
    """`serial` is the microsecond of the sign-in, and stays through renewals. Times are by the wall clock."""

    key: str
    serial: int
    expires: int


def renewable_until(service: Service, serial: int) -> int:
    return serial // 10**6 + 3600 * service.limits.session_hours


def issue_token(service: Service, key: str, serial: int | None = None) -> tuple[str, int]:
    """The token, and when it expires. With a `serial` it continues that session."""
    serial = serial or next_serial()
    expires = min(int(time.time()) + 60 * service.limits.token_minutes, renewable_until(service, serial))
    return jwt.encode({"sub": key, "sid": str(serial), "exp": expires}, service.secret, ALGORITHM), expires


def session_of(service: Service, authorization: str) -> Session:
    scheme, _, token = authorization.partition(" ")
    if scheme.lower() != "bearer" or not token:
        raise unauthorised("sign in, and send the token as 'Authorization: Bearer TOKEN'.")
    try:
        if len(token) > LONGEST_TOKEN:  # Its header is parsed before it is verified, and could be nested without end.
            raise jwt.InvalidTokenError
        claims = jwt.decode(token, service.secret, [ALGORITHM], options={"require": ["sub", "sid", "exp"]})
    except jwt.ExpiredSignatureError:
        raise unauthorised("the token has expired. Sign in again.") from None
    except jwt.InvalidTokenError:
        raise unauthorised("the token is not one of this server's. Sign in again.") from None
    return Session(claims["sub"], int(claims["sid"]), claims["exp"])


def caller_in(service: Service, community: Community, session: Session) -> Caller:
    if _ended(service, community).holds(session.key, session.serial):
        raise unauthorised("this session was signed out. Sign in again.")
    return caller_of(community, session.key)


def caller_of(community: Community, key: str) -> Caller:
    if account := community.by_key.get(key):
        return Caller(account.id, ROLES[account.role], key, account.active)
    if (principal := principal_of(community, key)) is not None:
        return Caller(principal, "delegate", key, community.is_active(principal))
    if (request := community.store.last(JoinRequest, key=key)) and request.account not in community.accounts:
        return Caller(NO_ACCOUNT, "applicant", key)
    raise unauthorised(f"the key {key} is not, or no longer, registered. Sign in with the account's key.")


def sign_out(service: Service, community: Community, session: Session) -> None:
    """It is stored too, because tokens outlive a restart."""
    oldest = _ended(service, community).add(session.key, session.serial)
    service.passes.sign_outs += 1
    if not service.read_only:
        with community.store.transaction():
            community.store.remove(SignOut, key=session.key, serial=range(oldest))
            community.store.add([SignOut(session.serial, session.key)])


def _ended(service: Service, community: Community) -> Spent:
    if service.passes.ended is None:
        ended = Spent()
        for x in community.store.find(SignOut):
            ended.add(x.key, x.serial)
        service.passes.ended = ended
    return service.passes.ended

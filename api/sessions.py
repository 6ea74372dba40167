"""Short-lived tokens. One names only a key: what that key may do is read from the registry at each request."""

import time

import jwt

from api.access import Caller, Kind
from api.errors import ApiError
from api.service import Service
from community.community import Community
from ledger.registry import Role

ALGORITHM = "HS256"
_KINDS: dict[Role, Kind] = {
    Role.OPERATOR: "operator",
    Role.MEMBER: "member",
    Role.METER: "meter",
    Role.UTILITY: "utility",
    Role.REGULATOR: "regulator",
}


def issue_token(service: Service, key: str) -> tuple[str, int]:
    """The token, and when it expires by the wall clock."""
    expires = int(time.time()) + 60 * service.limits.token_minutes
    return jwt.encode({"sub": key, "exp": expires}, service.secret, ALGORITHM), expires


def key_of(service: Service, authorization: str) -> str:
    scheme, _, token = authorization.partition(" ")
    if scheme.lower() != "bearer" or not token:
        raise _unauthorised("sign in, and send the token as 'Authorization: Bearer TOKEN'.")
    try:
        return str(jwt.decode(token, service.secret, [ALGORITHM], options={"require": ["sub", "exp"]})["sub"])
    except jwt.ExpiredSignatureError:
        raise _unauthorised("the token has expired. Sign in again.") from None
    except jwt.InvalidTokenError:
        raise _unauthorised("the token is not one of this server's. Sign in again.") from None


def caller_of(community: Community, key: str) -> Caller:
    account = community.by_key.get(key)
    if account is None:
        raise _unauthorised(f"the key {key} is not, or no longer, registered. Sign in with the account's key.")
    if not account.active:
        raise ApiError(403, "suspended", f"account {account.id} is suspended. Ask the operator.")
    return Caller(account.id, _KINDS[account.role], key)


def _unauthorised(message: str) -> ApiError:
    return ApiError(401, "unauthorised", message, {"WWW-Authenticate": "Bearer"})

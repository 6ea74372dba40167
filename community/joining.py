"""Joining by invitation. The operator invites, a key applies, and the operator decides."""

import hmac
import re
import secrets
from dataclasses import replace
from hashlib import sha256

from community.community import Community
from community.enrolment import (
    Application,
    check_application,
    check_name,
    keyless_meter,
    new_parties,
    register_or_withdraw,
    register_pending,
)
from community.records import Party, RefusedError
from community.records.access import Invitation, JoinRequest, application_digest
from grid.slots import DAY_SECONDS
from ledger.registry import Role
from ledger.wallet import Wallet, signer_of

_CODE = re.compile("([0-9]{1,15})-[0-9a-f]{32}")


def invite(
    community: Community,
    role: Role = Role.MEMBER,
    days: float = 7,
    *,
    bus: int | None = None,
    meter_key: str | None = None,
    approved: bool = False,
    note: str = "",
    uses: int = 1,
) -> tuple[Invitation, str]:
    """The invitation and its code, which cannot be read again."""
    store, now = community.store, community.clock()
    number = last.id + 1 if (last := store.last(Invitation)) else 1
    code = f"{number}-{secrets.token_hex(16)}"
    expires = now + round(days * DAY_SECONDS)
    invitation = Invitation(number, _hash(code), role, now, expires, bus, meter_key, approved, note, uses)
    # Whatever would stop the enrolment is told to the operator now, and not to the applicant later.
    trial = _application(community, role, "the invitation", Wallet.create().address, bus, meter_key)
    check_application(community, trial, bus_needed=approved)
    store.add([invitation])
    return invitation, code


def revoke(community: Community, invitation: Invitation) -> Invitation:
    if not invitation.uses_left:
        raise RefusedError(f"invitation {invitation.id} has been used. Reject the application, or suspend the account.")
    community.store.update(invitation, revoked=True)
    return replace(invitation, revoked=True)


def apply(community: Community, code: str, name: str, key: str, signature: bytes) -> JoinRequest:
    """A repeat gives the application as it now stands."""
    store, now = community.store, community.clock()
    invitation = _invitation(community, code)
    if signer_of(application_digest(community.ledger.domain, key, name, code), signature) != key:
        raise RefusedError(f"the signature is not that of {key} on this name and code.")
    earlier = store.last(JoinRequest, key=key)
    if earlier and (earlier.invitation, earlier.name) == (invitation.id, name):
        return _approved_if_promised(community, earlier, invitation)
    if (state := invitation.state(now)) != "open":
        raise RefusedError(f"the invitation is {state}. Ask the operator for a new one.")
    if earlier and earlier.status == "pending":
        raise RefusedError(f"the key {key} has already applied. Wait for the operator's answer.")
    check_name(name)
    _check_name_is_free(community, name)
    if key == invitation.meter_key or community.ledger.registry.id_of(key):
        raise RefusedError(f"the key {key} is or was in use here. Apply with a new one.")
    number = last.id + 1 if (last := store.last(JoinRequest)) else 1
    request = JoinRequest(number, invitation.id, key, name, now)
    with store.transaction():
        store.add([request])
        store.update(invitation, uses_left=invitation.uses_left - 1)
    return _approved_if_promised(community, request, invitation)


def _approved_if_promised(community: Community, request: JoinRequest, invitation: Invitation) -> JoinRequest:
    """Where that cannot be, it waits for the operator. So does a name that has its own allowance in the rule book."""
    if not invitation.approved or any(request.name in book.rules.conduct.members for book in community.books):
        return request
    try:
        return approve(community, request)
    except RefusedError:
        return request


def approve(
    community: Community, request: JoinRequest, bus: int | None = None, meter_key: str | None = None
) -> JoinRequest:
    """The bus and the meter default to the invitation's. A member without a meter's key gets one that cannot sign.

    The decision and the account are stored together, so after a crash `register_pending` finishes it.
    """
    store = community.store
    register_pending(community)
    if request.status == "rejected":
        raise RefusedError(f"application {request.id} was rejected. Send a new invitation.")
    if request.account is not None:
        _check_same_terms(community, community.parties[request.account], bus, meter_key)
        return request
    (invitation,) = store.find(Invitation, id=request.invitation)
    _check_name_is_free(community, request.name)
    terms = invitation.bus if bus is None else bus, meter_key or invitation.meter_key
    parties = new_parties(
        community, [_application(community, Role(invitation.role), request.name, request.key, *terms)]
    )
    decided = replace(request, status="approved", decided=community.clock(), account=parties[0].account)
    with store.transaction():
        store.add(parties)
        _keep(community, decided)
    register_or_withdraw(community, lambda: _keep(community, request))
    return decided


def reject(community: Community, request: JoinRequest, reason: str = "") -> JoinRequest:
    if request.status == "approved":
        raise RefusedError(f"application {request.id} was approved. Suspend account {request.account} instead.")
    if request.status == "pending":
        request = replace(request, status="rejected", decided=community.clock(), reason=reason)
        _keep(community, request)
    return request


def _keep(community: Community, x: JoinRequest) -> None:
    community.store.update(x, status=x.status, decided=x.decided, account=x.account, reason=x.reason)


def _application(
    community: Community, role: Role, name: str, key: str, bus: int | None, meter_key: str | None
) -> Application:
    if role != Role.MEMBER and bus is not None:
        raise RefusedError(f"{name}: only a member has a bus. Leave it out.")
    if role == Role.MEMBER and meter_key is None:
        meter_key = keyless_meter(key)
    for address in filter(None, (key, meter_key)):
        # The Registry would refuse these, and after a crash it would refuse them at every start.
        if address in community.ledger.contract_addresses.values() or community.ledger.registry.id_of(address):
            raise RefusedError(f"{name}: the key {address} is or was in use here. Each account needs a new one.")
    return Application(name, key, role, bus, meter_key)


def _check_same_terms(community: Community, party: Party, bus: int | None, meter_key: str | None) -> None:
    first_key = community.parties[party.meter].address if party.meter else None
    if bus not in (None, party.bus) or meter_key not in (None, first_key):
        raise RefusedError(f"it was approved as account {party.account}, with another bus or meter. Those stay.")


def _check_name_is_free(community: Community, name: str) -> None:
    """Neighbours choose each other by name."""
    wanted = name.casefold().split()
    if any(party.name.casefold().split() == wanted for party in community.parties.values()):
        raise RefusedError(f"the name {name!r} is taken. Apply with another, such as one with a house number.")


def _invitation(community: Community, code: str) -> Invitation:
    form = _CODE.fullmatch(code)
    found = community.store.last(Invitation, id=int(form[1])) if form else None
    if found is None or not hmac.compare_digest(found.code_hash, _hash(code)):
        raise RefusedError("this is not the code of an invitation. Copy it whole, or ask the operator for a new one.")
    return found


def _hash(code: str) -> bytes:
    return sha256(code.encode()).digest()

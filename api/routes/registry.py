"""Suspending an account, restoring it, and replacing its key."""

from pydantic import BaseModel, Field

from api.access import OPERATOR
from api.errors import not_found
from api.routing import Call, Routes
from api.wire import Address, Given, OfAccount
from community.accounts import replace_key, set_active

routes = Routes("Accounts")


class Suspension(Given):
    reason: str = Field(min_length=1, max_length=200, description="It is kept in the log of the operator's actions.")


class NewKey(Given):
    address: Address


class Registration(BaseModel):
    account: int
    address: str
    active: bool


@routes.add("PUT", "/accounts/<account>/suspension", OPERATOR, chain=True)
def suspend_account(call: Call, path: OfAccount, body: Suspension) -> Registration:
    """Suspend an account at once.

    It cannot sign in or trade. A member's meter is still read, and billed at the retail tariff.
    """
    set_active(call.community, _registration(call, path).account, False)
    return _announced(call, path)


@routes.add("DELETE", "/accounts/<account>/suspension", OPERATOR, chain=True)
def restore_account(call: Call, path: OfAccount) -> Registration:
    """End an account's suspension."""
    set_active(call.community, _registration(call, path).account, True)
    return _announced(call, path)


@routes.add("PUT", "/accounts/<account>/key", OPERATOR, chain=True)
def replace_account_key(call: Call, path: OfAccount, body: NewKey) -> Registration:
    """Replace the lost key of a member, a meter, the utility or a regulator.

    The old key stops working at once, but keeps its tokens. The new one must sign a payment cap.
    """
    replace_key(call.community, _registration(call, path).account, body.address)
    return _announced(call, path)


def _registration(call: Call, path: OfAccount) -> Registration:
    if (x := call.community.accounts.get(path.account)) is None:
        raise not_found(f"account {path.account}")
    return Registration(account=x.id, address=x.key, active=x.active)


def _announced(call: Call, path: OfAccount) -> Registration:
    view = _registration(call, path)
    call.service.feed.publish("account", view.model_dump(), path.account)
    return view

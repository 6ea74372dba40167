"""Meters' readings."""

from api.errors import ApiError
from api.meters.messages import Outcomes, Readings, take
from api.routing import Call, Routes

routes = Routes("Meters")


@routes.add("POST", "/readings", ("meter", "member", "utility", "operator"))
def send_readings(call: Call, body: Readings) -> Outcomes:
    """Send readings that a meter has signed.

    Each is judged alone, so look at `refused`. They may come late, twice or in any order. An account or its meter
    sends its own, and the operator anyone's.
    """
    caller, parties = call.caller, call.community.parties
    for account in {x.account for x in body.readings} if caller.kind != "operator" else ():
        if account not in parties or caller.account not in (account, parties[account].meter):
            raise ApiError(403, "forbidden", f"account {account} is not yours, nor one that you are the meter of.")
    return take(call.community, body)

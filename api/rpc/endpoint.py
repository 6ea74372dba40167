"""JSON-RPC 2.0 over HTTP: single calls, batches and notifications."""

import json

from flask import Response, request
from pydantic_core import from_json
from werkzeug.exceptions import RequestEntityTooLarge

from api.errors import ApiError
from api.limits import network_of
from api.rpc.errors import INVALID_REQUEST, OVER_LIMIT, UNREADABLE, RpcError, error_object
from api.rpc.methods import run
from api.rpc.node import Client, Node
from api.rpc.objects import Json
from api.sessions import caller_in, session_of

LONGEST_ID = 200


def respond(node: Node) -> Response:
    """A call that fails still has the status 200. Only a request that is refused as a whole has another."""
    try:
        client = _admitted(node)
        answer = _answer(client, _body(node))
    except ApiError as error:
        return _json(_failure(node, None, error), error.status, error.headers)
    except RpcError as error:
        return _json(_failure(node, None, error))
    return _json(answer) if answer else Response(status=204)


def _admitted(node: Node) -> Client:
    """A suspended member is let in, since it must still reach its money."""
    service, session = node.service, None
    try:
        if service.rpc.readers == "accounts":
            session = session_of(service, request.headers.get("Authorization", ""))
    finally:
        rate = service.limits.requests_per_second if session else service.limits.anonymous_per_second
        client = Client(node, ("rpc", session.key if session else network_of(request.remote_addr)), rate)
        client.count_call()
    if session:
        with client.turn() as chain:
            if caller_in(service, chain.community, session).kind == "applicant":
                raise ApiError(403, "forbidden", "only the community's accounts may read its chain.")
    return client


def _body(node: Node) -> object:
    try:
        return from_json(request.get_data(), allow_inf_nan=False)
    except RequestEntityTooLarge:
        raise ApiError(413, "too_large", f"the body has more than {node.service.limits.body_kb} kB.") from None
    except ValueError as error:
        raise RpcError(UNREADABLE, f"the body is not JSON: {error}.") from None


def _answer(client: Client, body: object) -> Json | list[Json] | None:
    if not isinstance(body, list):
        return _one(client, body, counted=True)
    if not body:
        raise RpcError(INVALID_REQUEST, "the batch is empty.")
    if len(body) > (most := client.node.service.rpc.batch_calls):
        raise RpcError(OVER_LIMIT, f"a batch has at most {most} calls.")
    return [x for n, call in enumerate(body) if (x := _one(client, call, counted=n == 0))]


def _one(client: Client, call: object, counted: bool) -> Json | None:
    name = call.get("id") if isinstance(call, dict) else None
    if isinstance(name, bool | list | dict) or name in (float("inf"), -float("inf")) or len(str(name)) > LONGEST_ID:
        return _failure(client.node, None, RpcError(INVALID_REQUEST, "an id is a number, a short string or null."))
    if not isinstance(call, dict) or call.get("jsonrpc") != "2.0" or not isinstance(call.get("method"), str):
        return _failure(
            client.node, name, RpcError(INVALID_REQUEST, 'a call is an object with "jsonrpc": "2.0" and a "method".')
        )
    try:
        if not counted:
            client.count_call()
        params = call.get("params")
        answer = {"jsonrpc": "2.0", "id": name, "result": run(client, call["method"], [] if params is None else params)}
    except Exception as error:  # One call's failure leaves the rest of its batch alone.
        answer = _failure(client.node, name, error)
    return answer if "id" in call else None


def _failure(node: Node, name: object, error: Exception) -> Json:
    return {"jsonrpc": "2.0", "id": name, "error": error_object(node.service, error)}


def _json(answer: object, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(json.dumps(answer, separators=(",", ":")), status, headers, mimetype="application/json")

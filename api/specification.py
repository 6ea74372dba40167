"""The OpenAPI description of the routes. Pydantic writes the schemas, from the models that check the requests."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from api import retries
from api.errors import ErrorBody
from api.routing import Route, Routes

SCHEME = "token"
_SCHEMAS = "#/components/schemas/"
_INTRODUCTION = """A neighbourhood's electricity market.

To sign in, ask `POST /api/v1/sessions/challenge` for a message, sign it with your key, and send both to
`POST /api/v1/sessions`. Send the token that comes back as `Authorization: Bearer TOKEN`.

Energy is in kWh, prices are per kWh and times are ISO 8601 with an offset. What is signed or hashed travels as exact
whole numbers: Wh, millionths of the currency (`_micro`) and Unix seconds."""
_ERRORS = {
    401: ("Unauthorised", "The token or the proof is missing, wrong or expired."),
    403: ("Forbidden", "It is not for this role or this account, or the account is suspended."),
    404: ("NotFound", "There is no such thing."),
    409: ("Refused", "The community's rules or state do not allow it."),
    413: ("TooLarge", "The body is larger than the limit."),
    422: ("Invalid", "The request is malformed."),
    429: ("TooManyRequests", "Wait for the seconds in `Retry-After`."),
    503: ("Unavailable", "The server is busy, stopping or cannot write. Send the request again."),
}
_RETRY = {
    "name": retries.HEADER,
    "in": "header",
    "description": "Any text that is new for each write. Sent again within a day, the write takes effect once.",
    "schema": {"type": "string", "maxLength": retries.LONGEST_KEY},
}

Json = dict[str, Any]
Schemas = Mapping[tuple[Any, JsonSchemaMode], Json]


def specification(groups: Sequence[Routes], probes: Mapping[str, type[BaseModel]]) -> Json:
    """`probes` are public paths outside the router, which answer with their model whether the status is 200 or 503."""
    routes = [route for group in groups for route in group.all]
    wanted: list[tuple[type[BaseModel], JsonSchemaMode]] = [(ErrorBody, "serialization")]
    wanted += [(model, "serialization") for model in probes.values()]
    for route in routes:
        wanted += [(model, "validation") for model in route.given.values()]
        wanted += [(route.returned, "serialization")] if route.returned else []
    references, whole = models_json_schema(list(dict.fromkeys(wanted)), ref_template=_SCHEMAS + "{model}")
    schemas, paths = whole["$defs"], dict[str, Json]()
    for group in groups:
        for route in group.all:
            path = route.rule.replace("<", "{").replace(">", "}")
            operation = {"tags": [group.tag], **_operation(route, references, schemas)}
            paths.setdefault(path, {})[route.method.lower()] = operation
    for path, model in probes.items():
        content = {"application/json": {"schema": references[model, "serialization"]}}
        states = {"200": "All is well.", "503": "Something is wrong."}
        responses = {status: {"description": text, "content": content} for status, text in states.items()}
        about = {"operationId": path.strip("/"), "summary": model.__doc__ or "", "tags": ["Monitoring"]}
        paths[path] = {"get": {**about, "security": [], "responses": responses}}
    bodies = {route.given.get("body") for route in routes}
    for model in {model for route in routes for model in route.given.values()} - bodies:
        del schemas[references[model, "validation"]["$ref"].removeprefix(_SCHEMAS)]
    error = {"application/json": {"schema": references[ErrorBody, "serialization"]}}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Commonwatt", "version": version("commonwatt"), "description": _INTRODUCTION},
        "tags": [{"name": tag} for tag in sorted({x.tag for x in groups}, key=lambda tag: (tag != "Sign-in", tag))],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "responses": {name: {"description": text, "content": error} for name, text in _ERRORS.values()},
            "securitySchemes": {SCHEME: {"type": "http", "scheme": "bearer", "bearerFormat": "JWT"}},
        },
    }


def _operation(route: Route, references: Schemas, schemas: Json) -> Json:
    more = " ".join((route.handler.__doc__ or "").partition("\n")[2].split())
    who = f"For: {', '.join(route.kinds)}." if route.kinds else "It needs no sign-in."
    parameters = [
        parameter
        for place, model in route.given.items()
        if place != "body"
        for parameter in _parameters(place, schemas[references[model, "validation"]["$ref"].removeprefix(_SCHEMAS)])
    ]
    answer = references[route.returned, "serialization"] if route.returned else {"type": "string"}
    operation: Json = {
        "operationId": route.handler.__name__,
        "summary": route.summary,
        "description": f"{more}\n\n{who}".strip(),
        "security": [{SCHEME: []}] if route.kinds else [],
        "parameters": parameters + [_RETRY] * route.writes,
        "responses": {
            "200": {"description": "Done.", "content": {route.media or "application/json": {"schema": answer}}},
            **{str(status): {"$ref": f"#/components/responses/{name}"} for status, (name, _) in _ERRORS.items()},
        },
    }
    if body := route.given.get("body"):
        content = {"application/json": {"schema": references[body, "validation"]}}
        operation["requestBody"] = {"required": True, "content": content}
    return operation


def _parameters(place: str, model: Json) -> list[Json]:
    """A URL has no null: a parameter is left out instead."""
    found = []
    for name, field in model["properties"].items():
        schema = {key: value for key, value in field.items() if value is not None and key != "title"}
        if len(choices := [x for x in schema.pop("anyOf", ()) if x != {"type": "null"}]) == 1:
            schema |= choices[0]
        elif choices:
            schema["anyOf"] = choices
        about = {"description": schema.pop("description")} if "description" in schema else {}
        found.append(
            {"name": name, "in": place, "required": name in model.get("required", ()), **about, "schema": schema}
        )
    return found

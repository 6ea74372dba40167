"""How a route is declared. Each names who may call it, and one place enforces that."""

from collections.abc import Callable, Collection
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from flask import Flask, Response, request
from pydantic import BaseModel, ValidationError

from api import retries
from api.access import Caller, Kind
from api.errors import ApiError
from api.limits import network_of
from api.service import Service
from api.sessions import Session, caller_in, session_of
from community.community import Community
from community.records.service import Action
from grid.errors import CommonwattError, InputError

PREFIX = "/api/v1"
LONGEST_DETAIL = 2000

Handler = TypeVar("Handler", bound=Callable[..., Any])
Prepare = Callable[[Service, Any], Any]


@dataclass(frozen=True)
class Call:
    """A handler has its turn on `community` for as long as it runs."""

    service: Service
    community: Community
    _caller: Caller | None
    _session: Session | None = None

    @property
    def caller(self) -> Caller:
        assert self._caller, "a public route has no caller"
        return self._caller

    @property
    def session(self) -> Session:
        assert self._session, "a public route has no session"
        return self._session

    def iso(self, moment: int) -> str:
        return self.community.calendar.iso(moment)


@dataclass(frozen=True)
class Route:
    """`kinds` is None for a public route. One that `writes` is closed to regulators and on a finished simulation."""

    method: str
    rule: str
    handler: Callable[..., Any]
    kinds: Collection[Kind] | None
    writes: bool
    upload: bool
    chain: bool
    suspended: bool
    media: str | None
    prepare: Prepare | None

    @property
    def summary(self) -> str:
        return (self.handler.__doc__ or "").partition("\n")[0]

    @cached_property
    def given(self) -> dict[str, type[BaseModel]]:
        hints = get_type_hints(self.handler)
        return {name: hints[name] for name in ("path", "query", "body") if name in hints}

    @property
    def returned(self) -> type[BaseModel] | None:
        kind = get_type_hints(self.handler)["return"]
        kind = get_args(kind)[-1] if get_origin(kind) else kind
        return kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None


@dataclass(frozen=True)
class Routes:
    """A handler takes a `Call`, and any of `path`, `query` and `body` as models. It returns a model; a read may
    return a Response, or a function that makes the model once the turn is over.

    The first line of its docstring is its summary. Where the path has an `account`, only that account may call it, or
    an overseer whom `kinds` names.
    """

    tag: str
    all: list[Route] = field(default_factory=list)

    def add(
        self,
        method: str,
        rule: str,
        kinds: Collection[Kind] | None,
        writes: bool | None = None,
        upload: bool = False,
        chain: bool = False,
        suspended: bool | None = None,
        media: str | None = None,
        prepare: Prepare | None = None,
    ) -> Callable[[Handler], Handler]:
        """By default every method but GET writes. An `upload` may have the larger body.

        A write is one transaction of the database. One that sends to the `chain` cannot be, so it orders its own steps
        and must be safe to repeat after a crash between any two.

        A `suspended` member may by default read and not write. `media` is the type of a Response that is returned.
        `prepare` does slow work on the body before the turn, and the handler gets its result as `prepared`.
        """
        changes = method != "GET" if writes is None else writes
        if changes and "regulator" in (kinds or ()):
            raise ValueError(f"{method} {rule} would let a regulator change something.")

        def declare(handler: Handler) -> Handler:
            excused = not changes if suspended is None else suspended
            self.all.append(
                Route(method, PREFIX + rule, handler, kinds, changes, upload, chain, excused, media, prepare)
            )
            return handler

        return declare

    def register(self, app: Flask, service: Service) -> None:
        for route in self.all:
            app.add_url_rule(route.rule, f"{route.method} {route.rule}", _view(service, route), methods=[route.method])


def _view(service: Service, route: Route) -> Callable[..., Response]:
    def view(**in_path: str) -> Response:
        limits = service.limits
        request.max_content_length = 1000 * (limits.upload_kb if route.upload else limits.body_kb)
        session = _admitted(service, route)
        if (route.upload or route.prepare) and session:
            with service.turn(reading=True) as community:
                _authorised(service, community, route, session)
        body = request.get_data() if "body" in route.given else b""
        models = _checked(service, route, in_path, body)  # outside the turn, which everybody else waits for
        with service.turn(reading=route.method == "GET") as community:
            caller = _authorised(service, community, route, session) if session else None
            if route.writes and service.read_only:
                raise ApiError(409, "read_only", "this is a finished simulation, which is shown but not changed.")
            if isinstance(models, Exception):
                raise models
            if caller and (account := getattr(models.get("path"), "account", None)) is not None:
                caller.check_reads(account)
            call = Call(service, community, caller, session)
            answer = _write(call, route, models, body) if route.writes else route.handler(call, **models)
        if not isinstance(answer, Response | BaseModel):
            answer = answer()
        return answer if isinstance(answer, Response) else _json(answer.model_dump_json())

    return view


def _write(call: Call, route: Route, models: dict[str, Any], body: bytes) -> Response:
    store, now, caller, retry = call.community.store, call.service.clock(), call._caller, None
    line = f"{request.method} {request.full_path.rstrip('?')}"
    with nullcontext() if route.chain else store.transaction():
        # Nothing is kept for strangers, so a public write must be safe to repeat by itself.
        if caller and (key := request.headers.get(retries.HEADER)):
            retry = retries.Retry.of(store, call.service.secret, caller.key, key, line.encode() + body)
            if (earlier := retry.earlier(now)) is not None:
                return _json(earlier)
        answer: bytes = route.handler(call, **models).model_dump_json().encode()
        with store.transaction():
            if retry:
                retry.keep(now, answer)
            if caller and caller.kind == "operator":
                number = last.id + 1 if (last := store.last(Action)) else 1
                detail = body[:LONGEST_DETAIL].decode(errors="replace")
                store.add(
                    [
                        Action(
                            number,
                            now,
                            caller.key,
                            request.remote_addr or "",
                            line[:LONGEST_DETAIL],
                            route.summary,
                            detail,
                        )
                    ]
                )
    return _json(answer)


def _json(text: str | bytes) -> Response:
    return Response(text, mimetype="application/json")


def _admitted(service: Service, route: Route) -> Session | None:
    """The caller's session, within the rate limits. A request without a valid token counts as anonymous."""
    session, limits = None, service.limits
    try:
        session = None if route.kinds is None else session_of(service, request.headers.get("Authorization", ""))
    finally:
        if session:
            service.buckets.take(session.key, limits.requests_per_second)
        else:
            service.buckets.take(network_of(request.remote_addr), limits.anonymous_per_second)
    return session


def _authorised(service: Service, community: Community, route: Route, session: Session) -> Caller:
    caller = caller_in(service, community, session)
    caller.check_standing(route.suspended)
    if caller.kind not in (route.kinds or ()):
        raise ApiError(403, "forbidden", f"this is for: {', '.join(route.kinds or ())}. You are: {caller.kind}.")
    return caller


def _checked(
    service: Service, route: Route, in_path: dict[str, str], body: bytes
) -> dict[str, Any] | ValidationError | CommonwattError:
    """A fault is returned, so that it is told only to a caller who may use the route."""
    sources = {"path": in_path, "query": request.args.to_dict()}
    try:
        if "query" in route.given and (twice := next((x for x, each in request.args.lists() if len(each) > 1), None)):
            raise InputError(f"{twice[:100]}: it is in the query more than once. Give one value.")
        models: dict[str, Any] = {
            name: model.model_validate_json(body, strict=True)
            if name == "body"
            else model.model_validate(sources[name])
            for name, model in route.given.items()
        }
        if route.prepare and not (route.writes and service.read_only):
            models["prepared"] = route.prepare(service, models["body"])
    except (ValidationError, CommonwattError) as error:
        return error
    return models

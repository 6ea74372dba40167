"""News, as server-sent events or a page at a time."""

import json
import time
from collections.abc import Callable, Iterator
from typing import Any

from flask import Flask, Response, request
from pydantic import BaseModel, Field

from api.access import EVERYONE
from api.errors import ApiError
from api.feed import Follower
from api.paging import MOST_ITEMS
from api.routing import Call, Routes
from api.service import Service
from api.sessions import Session, caller_in
from api.watcher import Watcher
from api.wire import Given, Whole
from community.store import StorageError
from ledger.store import ChainFileError

routes = Routes("News")

HEARTBEAT_SECONDS = 15.0
GLANCE_SECONDS = 2.0


class NewsSince(Given):
    cursor: Whole | None = Field(default=None, description="The last id that you saw. Without it, news starts now.")


class NewsWanted(NewsSince):
    limit: int = Field(default=100, ge=1, le=MOST_ITEMS)


class NewsView(BaseModel):
    id: int
    kind: str = Field(examples=["slot", "fill", "statement", "payment", "event"])
    account: int | None = Field(description="Whom it concerns. Null for everyone's.")
    data: dict[str, Any]


class NewsPage(BaseModel):
    items: list[NewsView]
    next: str = Field(description="The `cursor` to ask with next. It is never null, as more may come.")
    more: bool = Field(description="Whether more is waiting already.")
    lost: bool = Field(description="Whether news since your cursor may be gone. If so, read what you show afresh.")


def register(app: Flask, service: Service) -> None:
    if not service.read_only:
        with service.turn() as community:
            service.after_tick.append(watcher := Watcher(service.feed, community))
            service.on_taking_over.append(watcher.start)


@routes.add("GET", "/news", EVERYONE, suspended=False)
def list_news(call: Call, query: NewsWanted) -> NewsPage:
    """Your own and everyone's news since a cursor."""
    feed = call.service.feed
    news, latest, lost = feed.after(feed.latest if query.cursor is None else query.cursor, call.caller)
    items = [NewsView(id=x.id, kind=x.kind, account=x.account, data=dict(x.data)) for x in news[: query.limit]]
    more = len(news) > len(items)
    return NewsPage(items=items, next=str(items[-1].id if more else latest), more=more, lost=lost)


@routes.add("GET", "/stream", EVERYONE, suspended=False, media="text/event-stream")
def follow_news(call: Call, query: NewsSince) -> Response:
    """Your own and everyone's news, as server-sent events.

    It resumes after the header `Last-Event-ID`, or else the cursor. It ends with the event `end` when the token
    expires or the caller is no longer let in.
    """
    service, limits = call.service, call.service.limits
    if last := request.headers.get("Last-Event-ID"):
        query = NewsSince.model_validate({"cursor": last})
    seen = service.feed.latest if query.cursor is None else query.cursor
    gone = request.environ.get("waitress.client_disconnected", lambda: False)
    follower = service.feed.follow(call.caller, limits.streams, limits.streams_per_key)
    events = _events(service, call.session, follower, seen, gone)
    response = Response(events, mimetype="text/event-stream", headers={"X-Accel-Buffering": "no"})
    response.call_on_close(lambda: service.feed.unfollow(follower))
    return response


def _events(
    service: Service, session: Session, follower: Follower, seen: int, gone: Callable[[], bool]
) -> Iterator[str]:
    yield f"retry: 3000\n{_event('ready', {}, seen)}"
    spoke = time.monotonic()
    while not gone():
        follower.woken.clear()
        news, seen, lost = service.feed.after(seen, follower.caller)
        over = service.feed.closed or time.time() >= session.expires
        if news or lost or over or time.monotonic() - spoke >= HEARTBEAT_SECONDS:
            if refusal := _refusal(service, session, follower):
                yield _event("end", {"code": refusal.code, "message": str(refusal)})
                return
            events = [_event(x.kind, {"account": x.account, **x.data}, x.id) for x in news]
            # The bare id moves a quiet client past the news of others, so that it is not told later that it lost any.
            yield "".join([_event("lost", {})] * lost + events) or f": heartbeat\nid: {seen}\n\n"
            spoke = time.monotonic()
        follower.woken.wait(min(GLANCE_SECONDS, HEARTBEAT_SECONDS))


def _refusal(service: Service, session: Session, follower: Follower) -> ApiError | None:
    if service.feed.closed:
        return ApiError(503, "stopping", "the server is shutting down. Connect again.")
    if time.time() >= session.expires:
        return ApiError(401, "expired", "the token has expired. Connect again with a new one.")
    try:
        with service.turn(reading=True) as community:
            caller = caller_in(service, community, session)
        caller.check_standing(excused=False)
    except ApiError as error:
        return error
    except (StorageError, ChainFileError) as error:
        return ApiError(503, "storage", f"{service.explain(error)} Connect again.")
    return None if caller == follower.caller else ApiError(403, "forbidden", "the key's role changed. Connect again.")


def _event(kind: str, data: dict[str, Any], number: int | None = None) -> str:
    return f"event: {kind}\ndata: {json.dumps(data)}\n" + (f"id: {number}\n\n" if number is not None else "\n")

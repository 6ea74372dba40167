"""Simulations and comparisons of the bundled scenarios. They touch nothing of the community that is served."""

from collections.abc import Callable
from pathlib import Path
from weakref import WeakKeyDictionary

from flask import Flask, Response, request
from pydantic import BaseModel, Field

from api.access import OPERATOR, OVERSEERS
from api.errors import not_found
from api.limits import network_of
from api.paging import Page, Paging, page_among
from api.piloting.child import RESULTS
from api.piloting.plan import MOST_DAYS, PilotPlan, PilotScenario, completed, scenarios
from api.piloting.reports import LINK_MINUTES, RULE, Links, file_of, refusal
from api.piloting.runner import Runner
from api.piloting.shelf import PilotOutcome, PilotRun, Shelf, State
from api.routing import Call, Routes
from api.service import Service
from api.wire import Given, Whole
from ledger.registry import OPERATOR_ID

routes = Routes("Pilots")

SERVED = 0
"""In a link, the finished simulation that the server itself shows."""
_LINK = f"A path from the server's root, which needs no token and lasts {LINK_MINUTES} minutes at most."
_RUNNERS, _LINKS = WeakKeyDictionary[Service, Runner](), WeakKeyDictionary[Service, Links]()


class OfPilot(Given):
    number: Whole


class PilotChoices(BaseModel):
    scenarios: list[PilotScenario]
    most_days: int
    served_report: str | None = Field(description=f"If the server shows a finished simulation. {_LINK}")


class PilotView(BaseModel):
    id: int
    plan: PilotPlan = Field(description="With every option written out.")
    started_at: str
    state: State = Field(description="`interrupted` if the server stopped meanwhile.")
    step: str
    done: int = Field(description="Of the `total` parts of this step.")
    total: int
    seconds: float | None = Field(description="How long it has run, or took.")
    outcome: PilotOutcome | None
    error: str | None
    report: str | None = Field(description=_LINK)


def register(app: Flask, service: Service) -> None:
    feed = service.feed

    def changed(x: PilotRun) -> None:
        feed.publish("pilot", {"id": x.id, "state": x.state}, OPERATOR_ID)

    if service not in _RUNNERS:
        _RUNNERS[service], _LINKS[service] = Runner(Shelf(service.folder), service.stopping, changed), Links()
        if not service.read_only:
            _RUNNERS[service].tidy()
    app.add_url_rule(RULE, "reports", lambda link, name: _report_file(service, link, name))


def _report_file(service: Service, link: str, name: str) -> Response:
    service.buckets.take(network_of(request.remote_addr), service.limits.anonymous_per_second)
    if (number := _LINKS[service].number_in(link)) is None:
        return refusal(403, "This link has expired. Open the report again from the console's Pilots page.")
    return file_of(service.folder if number == SERVED else _RUNNERS[service].shelf.folder(number) / RESULTS, name)


def _view(call: Call, x: PilotRun) -> PilotView:
    report = _LINKS[call.service].to(x.id) if x.state == "done" else None
    return PilotView.model_validate(dict(x) | {"started_at": call.iso(x.started_at), "report": report})


def _named(call: Call, path: OfPilot) -> PilotRun:
    if (run := _RUNNERS[call.service].runs.get(path.number)) is None:
        raise not_found(f"pilot {path.number}. Only the latest are kept")
    return run


@routes.add("GET", "/pilot-scenarios", OVERSEERS)
def list_pilot_scenarios(call: Call) -> Callable[[], PilotChoices]:
    """The bundled scenarios that a pilot can run. All their data is made up, or from a public benchmark."""
    service = call.service
    served = _LINKS[service].to(SERVED) if service.read_only and (service.folder / "report.html").is_file() else None
    return lambda: PilotChoices(scenarios=scenarios(), most_days=MOST_DAYS, served_report=served)


@routes.add("POST", "/pilots", OPERATOR, prepare=lambda _, plan: completed(plan))
def start_pilot(call: Call, body: PilotPlan, prepared: tuple[PilotPlan, Path]) -> PilotView:
    """Start a simulation or a comparison.

    It answers at once. One runs at a time, at low priority, and it ends if the server stops.
    """
    return _view(call, _RUNNERS[call.service].start(*prepared, call.service.clock()))


@routes.add("GET", "/pilots", OVERSEERS)
def list_pilots(call: Call, query: Paging) -> Page[PilotView]:
    """The latest pilots."""
    return page_among(_RUNNERS[call.service].runs, query, lambda x: _view(call, x))


@routes.add("GET", "/pilots/<number>", OVERSEERS)
def show_pilot(call: Call, path: OfPilot) -> PilotView:
    """A pilot's progress, and then its costs and a link to its report."""
    return _view(call, _named(call, path))


@routes.add("POST", "/pilots/<number>/cancellation", OPERATOR)
def cancel_pilot(call: Call, path: OfPilot) -> PilotView:
    """Cancel a pilot, and remove what it has written.

    One that has ended stays as it is.
    """
    return _view(call, _RUNNERS[call.service].cancel(_named(call, path)))

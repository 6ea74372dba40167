"""The demo's clock and its open invitation."""

from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel, Field

from api.access import OPERATOR
from api.demo import FASTEST
from api.errors import ApiError
from api.routing import Call, Routes
from api.wire import Given
from community.records.access import Invitation

if TYPE_CHECKING:
    from api.demo.running import Demo

routes = Routes("Demo")


class DemoState(BaseModel):
    """Unless it is a demo, all else is null."""

    demo: bool
    title: str | None = None
    about: str | None = Field(default=None, description="What is made up.")
    time: str | None = None
    speed: float | None = Field(default=None, description="The clock's seconds in a real one.")
    paused: bool | None = None
    skipping_to: str | None = Field(default=None, description="Null once a skip has ended.")
    invitation: str | None = Field(default=None, description="For POST /applications, until it is used up or revoked.")


class DemoPace(Given):
    """What is left out stays as it is."""

    speed: float | None = Field(default=None, ge=1, le=FASTEST, examples=[120])
    paused: bool | None = None


class DemoSkip(Given):
    until: Literal["gate", "statements", "settled"] = Field(
        description="The next gate; or until the present day's statements are committed, or paid."
    )


@routes.add("GET", "/demo", None)
def show_demo(call: Call) -> DemoState:
    """Whether this is a demo, and how to join it."""
    if not call.service.demo:
        return DemoState(demo=False)
    demo = _demo(call)
    clock, invitation = demo.clock, call.community.store.last(Invitation, id=int(demo.invitation.partition("-")[0]))
    return DemoState(
        demo=True,
        title=demo.world.scenario.title,
        about=demo.world.scenario.about,
        time=call.iso(clock()),
        speed=clock.speed,
        paused=clock.paused,
        skipping_to=None if clock.skip_to is None else call.iso(clock.skip_to),
        invitation=demo.invitation if invitation and invitation.state(clock()) == "open" else None,
    )


@routes.add("PUT", "/demo", OPERATOR)
def pace_demo(call: Call, body: DemoPace) -> DemoState:
    """Change the demo's speed, or pause it."""
    clock = _demo(call).clock
    clock.speed, clock.paused = body.speed or clock.speed, clock.paused if body.paused is None else body.paused
    return show_demo(call)


@routes.add("POST", "/demo/skip", OPERATOR)
def skip_demo(call: Call, body: DemoSkip) -> DemoState:
    """Run the demo as fast as it goes, up to a milestone.

    Every slot on the way is traded. It answers at once: poll GET /demo until `skipping_to` is null.
    """
    _demo(call).skip(call.community, body.until)
    return show_demo(call)


def _demo(call: Call) -> "Demo":
    if not call.service.demo:
        raise ApiError(409, "refused", "this is no demo, so its clock cannot be changed.")
    demo: Demo = call.service.demo
    return demo

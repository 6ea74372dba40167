"""From a folder to a demo's service."""

from contextlib import ExitStack
from datetime import time, timedelta
from pathlib import Path

from api.custody import token_secret
from api.demo import FASTEST
from api.demo.clock import DemoClock
from api.demo.origin import ORIGIN_FILE, Origin, named
from api.demo.running import FUNDED_DAYS, Demo
from api.demo.world import World
from api.service import Service
from api.settings import read_settings
from community.community import Community, holds_community
from community.cycle import first_unclosed, recover
from community.joining import invite
from grid.errors import InputError
from grid.files import filling
from ledger.registry import Role
from pilots.founding import FOUNDING_SECONDS, found

MOST_GUESTS = 100
INVITATION_DAYS = 36_500
OPENING_TIME = time(10)


def open_demo(folder: Path, speed: float, scenario: str | None) -> Service:
    if not 1 <= speed <= FASTEST:
        raise InputError(f"a demo's speed lies between 1 and {FASTEST:,.0f}.")
    if not (folder / ORIGIN_FILE).exists():
        _found(folder, Origin.new(scenario))
    origin, clock = Origin.read(folder), DemoClock(0, speed)
    if scenario is not None and named(scenario) != origin.scenario:
        raise InputError(f"{folder}: its demo is of {origin.scenario}. Leave out the scenario, or use an empty folder.")
    world = World.read(origin.path)
    with ExitStack() as on_failure:
        community = on_failure.enter_context(Community.open(folder, origin.operator, clock))
        clock.now = min(community.ledger.head_time, first_unclosed(community))
        recover(community)
        opening = community.calendar.at(world.scenario.start + timedelta(days=1), OPENING_TIME)
        clock.skip_to = opening if clock() < opening else None
        bus = next(x.bus for x in community.parties.values() if x.role == Role.MEMBER)
        _, code = invite(community, days=INVITATION_DAYS, bus=bus, approved=True, note="the demo's", uses=MOST_GUESTS)
        service = Service(folder, community, token_secret(folder), read_settings(folder).limits)
        service.demo = Demo(service, clock, origin, world, code)
        on_failure.pop_all()
    return service


def _found(folder: Path, origin: Origin) -> None:
    if holds_community(folder):
        raise InputError(f"{folder}: it holds a community that is no demo. Name an empty folder, or none.")
    world = World.read(origin.path)
    season = world.season(first_day := world.scenario.start)
    street, now = season.street, season.street.slots.start - FOUNDING_SECONDS
    with filling(folder) as draft:
        origin.write(draft)
        with Community.create(draft, street.rules, street.feeder, first_day, origin.operator, lambda: now) as community:
            found(community, street, season.calls, FUNDED_DAYS, origin.wallets_of)

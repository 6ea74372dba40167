"""A battery or PV plant that the community owns."""

from pathlib import Path

from pilots.household import Span
from pilots.member import Member
from pilots.scenario import Scenario
from pilots.sources import Sources


def plants(scenario: Scenario, span: Span, sources: Sources, path: Path) -> list[Member]:
    return []

"""The simulated world: a feeder and its members."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ems.control import Operation
from grid.connections import Connections
from grid.feeder import GRID_NODE, Bus, Feeder
from grid.limits import Network
from grid.powerflow import Flow
from grid.units import Floats, Ints
from market.rules import Rules
from pilots.member import Member, Player
from pilots.peers.section import PeersSection
from pilots.response.sections import ProgrammeSection

ONE_BUS = Feeder((Bus(0, GRID_NODE, 0.4),), (), 1.0)


@dataclass(frozen=True, eq=False)
class Street:
    """On an island, `former` is the place among `members` of the one who forms the grid.

    `warnings` are what a reader of the results should know about the input.
    """

    rules: Rules
    network: Network
    members: Sequence[Member]
    slots: range
    former: int | None = None
    warnings: Sequence[str] = ()
    peers: PeersSection = field(default_factory=PeersSection)
    programmes: Sequence[ProgrammeSection] = ()

    @property
    def feeder(self) -> Feeder | None:
        """None if the scenario has none. Its `network` is then one bus, without losses or limits."""
        return None if self.network.feeder is ONE_BUS else self.network.feeder

    @property
    def former_name(self) -> str | None:
        return None if self.former is None else self.members[self.former].name

    def start(self, accounts: Sequence[int], perfect: bool) -> list[Player]:
        return [x.start(account, perfect) for x, account in zip(self.members, accounts, strict=True)]

    @cached_property
    def connections(self) -> Connections:
        return Connections.of(self.network, [x.bus for x in self.members], [x.power_factor for x in self.members])

    @property
    def nodes(self) -> Ints:
        return self.connections.nodes

    def flow(self, net_kwh: Floats, load_kwh: Floats) -> Flow:
        hours = self.rules.calendar.slot_hours
        return self.connections.flow(net_kwh / hours, load_kwh / hours)

    def flow_of(self, operations: Sequence[Operation]) -> Flow:
        return self.flow(np.array([x.net_kwh for x in operations]), np.array([x.load_kwh for x in operations]))

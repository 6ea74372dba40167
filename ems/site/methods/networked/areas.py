"""Dividing a site among its owners: the microgrids, and the DC network between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ems.site.site import Site
from grid.errors import InputError


@dataclass(frozen=True, eq=False)
class Area:
    """One microgrid. `port` is the bus at which it meets the network, if a line in service reaches it."""

    name: str
    site: Site
    port: str | None

    @property
    def price_bus(self) -> str:
        """Its port, or where a port would be."""
        return self.port or min(self.site.circuit.nodes.values(), key=lambda node: node.is_ac).name


@dataclass(frozen=True, eq=False)
class Division:
    """`network` has the ports, the buses of no area and the lines among them, but no asset."""

    site: Site
    areas: Sequence[Area]
    network: Site

    @property
    def ports(self) -> list[str]:
        return [area.port for area in self.areas if area.port]


def divide(site: Site) -> Division:
    for name in site.targeted:
        raise InputError(
            f"{site.place}: assets.{name}: the networked method takes no {site.assets[name].kind}. "
            'Set its in_service = false, or set method.name = "central".'
        )
    _check_owners(site)
    nodes = site.circuit.nodes
    shared = {
        name
        for island in site.circuit.islands
        if island.wires and ((owners := {x.area for x in island.nodes.values()}) == {None} or len(owners) > 1)
        for name in island.nodes
    }
    used = {bus for x in site.assets.values() for bus in (x.bus, x.far_bus)}
    areas = []
    for name in dict.fromkeys(node.area for node in nodes.values() if node.area is not None):
        own = [bus for bus, node in nodes.items() if node.area == name and (bus in used or bus not in shared)]
        ports = [bus for bus in own if bus in shared]
        if len(ports) > 1:
            raise InputError(
                f"{site.place}: buses.{ports[1]}.area: area {name} has assets on the DC network at both {ports[0]} and "
                f"{ports[1]}, but may inject at one bus only. Move them to one bus, or make two areas."
            )
        if not used.intersection(own):
            raise InputError(f"{site.place}: buses: area {name} has no asset in service. Add one, or drop the area.")
        areas.append(Area(name, site.part(own), ports[0] if ports else None))
    return Division(site, areas, replace(site, circuit=site.circuit.part(shared), assets={}))


def _check_owners(site: Site) -> None:
    circuit = site.circuit
    for name, placed in site.assets.items():
        for bus in filter(None, (placed.bus, placed.far_bus)):
            if circuit.nodes[bus].area is None:
                raise InputError(
                    f"{site.place}: buses.{bus}.area is missing, but {name} is at that bus. Name its microgrid."
                )
        if placed.far_bus and circuit.nodes[placed.far_bus].area != circuit.nodes[placed.bus].area:
            raise InputError(f"{site.place}: assets.{name}: a converter's two buses must be in one area. Change one.")
    for wire in circuit.wires:
        start, end = circuit.nodes[wire.start], circuit.nodes[wire.end]
        if start.is_ac and (start.area is None or start.area != end.area):
            raise InputError(
                f"{site.place}: lines.{wire.name}: an AC line must lie within one area. Join areas by DC lines, or use "
                'the method "central".'
            )
    for island in circuit.islands:
        if site.network.model == "cone" and island.is_meshed and (node := next(iter(island.nodes.values()))).is_ac:
            raise InputError(
                f"{site.place}: lines: the AC lines of area {node.area} form a loop, for which the cone model is not "
                'exact. Open one of them, or set network.model = "linear".'
            )
    if site.network.max_loss_share is not None:
        raise InputError(
            f"{site.place}: network.max_loss_share needs the microgrids' demand, which they keep private. "
            "Use network.loss_price instead."
        )

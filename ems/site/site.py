"""A site, read and checked."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeVar

from ems.assets.base import Asset, Horizon
from ems.assets.load import Load
from ems.assets.renewable import Renewable
from ems.assets.section import Amount, Share
from ems.assets.targeted import Targeted
from grid.circuit import Circuit
from grid.document import Section

A = TypeVar("A")


class NetworkOptions(Section):
    """`max_loss_share` is of the demand in each step. `loss_price` adds to the cost of generating the losses."""

    model: Literal["cone", "linear"] = "cone"
    max_loss_share: Share | None = None
    loss_price: Amount = 0.0


@dataclass(frozen=True, eq=False)
class Placed:
    """An asset at its bus. Only a converter has a `far_bus`, which is its DC side."""

    asset: Asset
    kind: str
    bus: str
    far_bus: str | None = None


@dataclass(frozen=True, eq=False)
class Site:
    """`place` names it in messages. `method` is its table `[method]`, which the method that it names checks."""

    place: str
    times: Sequence[datetime]
    horizon: Horizon
    circuit: Circuit
    assets: Mapping[str, Placed]
    network: NetworkOptions = field(default_factory=NetworkOptions)
    method: Mapping[str, Any] = field(default_factory=dict)
    emission_price_per_kg: float = 0.0
    title: str = ""
    about: str = ""
    currency: str = ""
    files: Sequence[Path] = ()

    def of_type(self, kind: type[A]) -> dict[str, A]:
        return {name: placed.asset for name, placed in self.assets.items() if isinstance(placed.asset, kind)}

    @property
    def targeted(self) -> dict[str, Targeted]:
        """Its cars and heat pumps."""
        return {name: x.asset for name, x in self.assets.items() if isinstance(x.asset, Targeted)}

    def with_assets(self, assets: Mapping[str, Asset]) -> "Site":
        """The same site with these assets in place of those of the same names."""
        changed = {name: replace(self.assets[name], asset=asset) for name, asset in assets.items()}
        return replace(self, assets={**self.assets, **changed})

    def part(self, buses: Collection[str]) -> "Site":
        """These buses, with the lines and the assets that lie wholly among them."""
        assets = {name: x for name, x in self.assets.items() if x.bus in buses and (x.far_bus or x.bus) in buses}
        return replace(self, circuit=self.circuit.part(buses), assets=assets)

    @cached_property
    def typical_kw(self) -> float:
        """The size of a large flow, for scaling."""
        peaks = [x.load_kw.max() for x in self.of_type(Load).values()]
        peaks += [x.available_kw.max() for x in self.of_type(Renewable).values()]
        peaks += [x.store.most_in_kwh.max() / self.horizon.step_hours for x in self.targeted.values()]
        return float(max(peaks, default=0.0)) or 1.0

    def when(self, step: int) -> str:
        """A step as messages name it."""
        one_day = self.times[0].date() == self.times[-1].date()
        return f"{self.times[step]:%H:%M}" if one_day else f"{self.times[step]:%Y-%m-%d %H:%M}"

"""A slot's prices and power flow, bus by bus and branch by branch."""

from collections.abc import Mapping, Sequence

from pydantic import BaseModel, Field

from grid.powerflow import Flow
from grid.units import from_micro
from market.clearing import BusPrice


class BusFlow(BaseModel):
    bus: int
    price: float = Field(description="The sum of energy, losses and congestion.")
    energy: float
    losses: float
    congestion: float
    voltage_pu: float


class BranchFlow(BaseModel):
    name: str
    loading_percent: float


class FlowView(BaseModel):
    """Buses that were cut off, and branches without current for that reason, are left out."""

    buses: list[BusFlow]
    branches: list[BranchFlow]
    losses_kw: float
    binding_limits: list[str]


def flow_view(flow: Flow, energy_micro: int, prices: Mapping[int, BusPrice], binding: Sequence[str]) -> FlowView:
    buses = [
        BusFlow(
            bus=bus.id,
            price=from_micro(x.total),
            energy=from_micro(x.energy),
            losses=from_micro(x.losses),
            congestion=from_micro(x.congestion),
            voltage_pu=round(voltage, 5),
        )
        for bus, voltage in zip(flow.feeder.buses, flow.bus_voltage_pu.tolist(), strict=True)
        for x in [prices.get(bus.id, BusPrice(energy_micro))]
    ]
    loadings = zip(flow.feeder.branches, flow.loading.tolist(), strict=True)
    branches = [BranchFlow(name=x.name, loading_percent=round(100 * share, 2)) for x, share in loadings]
    return FlowView(buses=buses, branches=branches, losses_kw=round(flow.losses_kw, 4), binding_limits=list(binding))

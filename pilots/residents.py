"""The simulated households' energy management systems, with what they know before the run starts."""

from collections.abc import Sequence
from dataclasses import dataclass

from ems.agent import Agent, Status
from ems.control import SetPoints
from ems.forecast import Forecast, LoadForecast, SolarForecast
from grid.units import Floats
from market.auction import run_auction
from market.clearing import Terms
from pilots.street import Street


@dataclass(frozen=True, eq=False)
class PerfectForecast:
    """Reads the future from the simulated world."""

    street: Street
    power_kw: Floats

    def observe(self, slot: int, power_kw: float) -> None:
        """There is nothing to learn."""

    def next(self, slot: int) -> float:
        return float(self.power_kw[self.street.known.index(slot)])

    def ahead(self, slots: range) -> Floats:
        return self.power_kw[self.street.rows(slots)]


def start_agents(street: Street, accounts: Sequence[int], perfect: bool) -> list[Agent]:
    """Each has watched its own load and PV for the days before the run."""
    agents, calendar = [], street.rules.calendar
    before = calendar.slots(street.known.start, street.slots.start)
    for household, account, load, pv in zip(street.households, accounts, street.load_kw.T, street.pv_kw.T, strict=True):
        forecasts: tuple[Forecast, Forecast] = LoadForecast(calendar), SolarForecast(calendar)
        if perfect:
            forecasts = PerfectForecast(street, load), PerfectForecast(street, pv)
        agents.append(Agent(household.home(account), street.rules, *forecasts))
        for observed in zip(before, load[: len(before)].tolist(), pv[: len(before)].tolist(), strict=True):
            agents[-1].observe(*observed)
    return agents


def alone(agent: Agent, slot: int, status: Status, measured_kw: tuple[float, float], tariff: Terms) -> SetPoints:
    """Without a market nothing is promised ahead, so a home follows its measured load and PV against its tariff."""
    bids = agent.bids(slot, status, measured_kw)
    return bids.set_points(run_auction(bids.orders, tariff).filled_wh)

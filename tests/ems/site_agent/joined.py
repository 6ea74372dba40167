"""Small sites, joined to a community with a flat tariff."""

from datetime import date
from pathlib import Path

from ems.site.reading import site_of
from ems.site_agent.agent import SiteAgent
from ems.site_agent.connection import Connection
from ems.site_agent.controller import Controller
from ems.site_agent.state import SiteState
from market.auction import run_auction
from market.clearing import Terms
from market.rules import Rules

DAY = date(2026, 6, 1)


def join(assets, slot_minutes=60, price=0.3, periods=(), step_minutes=60, steps=24, forms_grid=False, **tables):
    tariff = {"import_price": price, "export_price": price, "periods": periods}
    rules = Rules(timezone="Europe/Paris", slot_minutes=slot_minutes, tariff=tariff)
    time = {"start": "2020-01-01T00:00:00+01:00", "step_minutes": step_minutes, "steps": steps}
    site = site_of({"format": 1, "time": time, "assets": assets, **tables}, Path("site.toml"))
    return Connection.of(site, rules, DAY, forms_grid=forms_grid)


class Trader:
    """An agent and its controller, against a market that takes any amount at a price."""

    def __init__(self, connection):
        self.connection, self.agent, self.state = (
            connection,
            SiteAgent(7, connection),
            SiteState.initial(connection.site),
        )
        self.slot, self.hours = connection.calendar.at(DAY), connection.calendar.slot_hours

    def orders(self):
        self.curve = self.agent.curve(self.slot, self.state)
        return self.curve.orders("7", 1, self.hours)

    def trade(self, price):
        micro = round(price * 1e6)
        return self.follow(run_auction(self.orders(), Terms(micro, micro)).grid_kwh)

    def follow(self, net_kwh):
        setting = self.curve.setting_at(net_kwh, self.hours)
        dispatch = Controller(self.connection, self.state, self.slot, setting).run(setting.net_kw)
        self.agent.observe(self.slot, net_kwh)
        self.state, self.slot = dispatch.state, self.slot + self.connection.calendar.slot_seconds
        return setting.net_kw * self.hours, dispatch

"""A pilot with its reference runs, and the figures that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from community.audit import Verdict
from grid.units import Floats, from_micro, to_kwh
from pilots.books import Books, EventOutcome
from pilots.costs import Costs, bills_alone
from pilots.day_ahead import Negotiation
from pilots.energy import Balance, balances, totals
from pilots.measures import MEASURES
from pilots.pooling.ownership import borne_by_owners
from pilots.scenario import Scenario
from pilots.street import Street
from pilots.trace import Trace

SUMMARY_FORMAT = 1
WORSE_OFF = -0.005  # a smaller loss does not show in a bill


@dataclass(frozen=True, eq=False)
class Run:
    trace: Trace
    costs: Costs


@dataclass(frozen=True, eq=False)
class Pilot:
    """`accounts` follows the street's members. The two references are None unless they were asked for."""

    scenario: Scenario
    street: Street
    accounts: Sequence[int]
    books: Books
    verdict: Verdict
    cleared_violations: int
    market: Run
    no_market: Run | None
    planner: Run | None
    negotiations: Sequence[Negotiation] = ()

    @property
    def runs(self) -> dict[str, Run]:
        runs = {"no_market": self.no_market, "market": self.market, "planner": self.planner}
        return {name: run for name, run in runs.items() if run}

    @cached_property
    def bills(self) -> Floats:
        """What each member's statements charge, net of refunds and incentives."""
        received = self.books.received()
        return -np.array([received[account] for account in self.accounts])

    @cached_property
    def bills_without_market(self) -> Floats | None:
        return (
            borne_by_owners(self.street, bills_alone(self.street.rules, self.no_market.trace))
            if self.no_market
            else None
        )

    @cached_property
    def gains(self) -> Floats | None:
        """What the market saves each member, with fuel, wear, lost load and stored energy counted."""
        if self.no_market is None or self.bills_without_market is None:
            return None
        without = borne_by_owners(self.street, self.bills_without_market + self.no_market.costs.in_kind)
        return without - borne_by_owners(self.street, self.bills + self.market.costs.in_kind)

    @cached_property
    def balances(self) -> list[Balance]:
        """Empty unless some of the energy comes from the user's files."""
        from_files = self.scenario.meters or self.scenario.weather
        return list(balances(self.street, self.accounts, self.books, self.market.trace)) if from_files else []

    @cached_property
    def estimated_slots(self) -> list[int]:
        """How many of each member's readings their statements count as estimates."""
        counts = {x.account: x.estimated_slots for x in self.books.totals}
        return [counts.get(account, 0) for account in self.accounts]

    @property
    def saving(self) -> float | None:
        return self.no_market.costs.total - self.market.costs.total if self.no_market else None

    @property
    def planner_share(self) -> float | None:
        """The share of the central planner's saving that the market captured."""
        if not (self.no_market and self.planner):
            return None
        return share_of_gain(self.no_market.costs.total, self.market.costs.total, self.planner.costs.total)

    def _totals(self, field: str) -> dict[str, float | None]:
        totals = {name: round(float(run.trace.by_slot(field).sum()), 3) + 0.0 for name, run in self.runs.items()}
        return {name: totals.get(name) for name in _RUNS}

    @cached_property
    def measures(self) -> dict[str, dict[str, float | None]]:
        """By measure and run. A run that was left out has None."""
        traces = {name: run.trace for name, run in self.runs.items()}
        return {
            key: {name: measure(self.street, traces[name]) if name in traces else None for name in _RUNS}
            for key, measure in MEASURES.items()
        }

    def _origin(self) -> dict[str, float | None]:
        """Of the members' imports, as their statements trace it."""
        statements = self.books.of_members
        return {
            "import_kwh": to_kwh(sum(x.import_wh for x in statements)),
            "local_kwh": to_kwh(sum(x.local_wh for x in statements)),
            "renewable_kwh": to_kwh(sum(x.renewable_wh for x in statements)),
            "co2_kg": sum(x.co2_g for x in statements) / 1000 if self.street.rules.co2 else None,
        }

    def _equipment(self) -> dict[str, dict[str, float]]:
        """By kind of device, how many members have one, and their sizes added up."""
        equipment = [x.equipment for x in self.street.members]
        sizes = {key: [size for x in equipment if (size := getattr(x, key))] for key in _SIZES}
        return {key: {"members": len(x), "total": rounded(sum(x))} for key, x in sizes.items()}

    def summary(self) -> dict[str, Any]:
        scenario, books, runs, checked = self.scenario, self.books, self.runs, self.street.feeder is not None
        return {
            "format": SUMMARY_FORMAT,
            "title": scenario.title,
            "start": scenario.rules.calendar.iso(scenario.slots.start),
            "days": scenario.days,
            "seed": scenario.seed,
            "mechanism": scenario.rules.mechanism,
            "forecast": scenario.forecast,
            "currency": scenario.rules.currency,
            "members": len(self.accounts),
            "sites": len(scenario.sites),
            "islanded": scenario.rules.islanded,
            "slots": len(scenario.slots),
            "congested_slots": sum(map(bool, books.binding)),
            "fallback_slots": len(books.fallbacks),
            "local_kwh": round(self.market.trace.local_kwh, 3),
            "cost": {name: rounded(runs[name].costs.total) if name in runs else None for name in _RUNS},
            "cost_parts": {name: {k: rounded(v) for k, v in run.costs.parts.items()} for name, run in runs.items()},
            "planner_share": None if self.planner_share is None else rounded(self.planner_share),
            **self.measures,
            "lost_load_kwh": self._totals("lost"),
            "emissions_kg": self._totals("emissions_kg"),
            "energy": totals(self.balances),
            "estimated_readings": sum(self.estimated_slots),
            "limits_checked": checked,
            "violations": {
                "cleared": self.cleared_violations if checked else None,
                "metered": int(self.market.trace.broken.sum()) if checked else None,
                "no_market": int(self.no_market.trace.broken.sum()) if checked and self.no_market else None,
            },
            "dr": _of_events(books.events) | {"paid": books.incentives},
            "dr_by_kind": {
                kind: _of_events([x for x in books.events if x.kind == kind])
                for kind in sorted({x.kind for x in books.events})
            },
            "statement_items": [
                {"kind": kind, "name": name, "amount": from_micro(amount)}
                for (kind, name), amount in books.items(without=scenario.rules.pool.plants).items()
            ],
            "origin": self._origin(),
            "equipment": self._equipment(),
            "day_ahead": {
                "rounds": len(self.negotiations),
                "agreed": sum(x.converged for x in self.negotiations),
                "most_iterations": max((x.iterations for x in self.negotiations), default=0),
            },
            "monitoring": books.monitoring.to_dict(),
            "ledger": {"blocks": books.blocks, "transactions": books.transactions},
            "audit": {"ok": self.verdict.ok, "slots_checked": self.verdict.slots_checked},
            "warnings": list(self.street.warnings),
        }


_RUNS = ("market", "no_market", "planner")
_SIZES = ("renewable_peak_kw", "generator_kw", "battery_kwh", "ev_kwh", "heat_pump_kw", "appliance_kwh_a_day")


def _of_events(events: Sequence[EventOutcome]) -> dict[str, float]:
    delivered_wh, paid = sum(x.delivered_wh for x in events), sum(x.paid for x in events)
    return {"events": len(events), "delivered_kwh": to_kwh(delivered_wh), "paid": from_micro(paid)}


def share_of_gain(no_market: float, market: float, planner: float) -> float | None:
    """From three costs. It is None where the planner saves next to nothing."""
    return (no_market - market) / (no_market - planner) if no_market - planner > 0.005 else None


def rounded(amount: float) -> float:
    return round(float(amount), 4) + 0.0

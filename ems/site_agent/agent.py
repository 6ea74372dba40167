"""A site's energy management system in a community: it plans a day ahead, bids and offers demand response."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ems.assets.generator import Generator
from ems.forecast import PriceOutlook
from ems.promise import Promise
from ems.site.site import NetworkOptions
from ems.site_agent.connection import Connection
from ems.site_agent.curve import Curve, Point, step_price, trace_curve
from ems.site_agent.repricing import Repricing
from ems.site_agent.state import SiteState
from ems.site_agent.window import NUDGE, Choices, ConvexProgram, Setting, Window, add_window, may_stop_from_kw
from grid.expression import Expression
from grid.program import Program
from grid.units import Floats, from_micro, to_kwh, to_micro, to_wh
from market.demand_response import Award, Event, FlexOffer

STEP_SECONDS = 3600
STEPS_AHEAD = 24
CHOICE_STEPS = 3  # for how long a choice of what runs stands


class SiteAgent:
    """It knows its own series ahead, and learns of the market only through `observe`.

    `flex_price` is the least that it wants for a kWh of demand response, beyond its costs.
    """

    def __init__(self, account: int, connection: Connection, flex_price: float = 0.0) -> None:
        self._account, self._connection, self._flex_price = account, connection, flex_price
        self._rules, self._calendar = connection.rules, connection.calendar
        self._prices = PriceOutlook(self._calendar)
        self._promise: Promise | None = None
        self._chosen: tuple[int, Choices] | None = None

    def observe(self, slot: int, net_kwh: float, price: float | None = None) -> None:
        """Learn from a finished slot: the meter, and the market's price if any."""
        if price is not None:
            self._prices.observe(slot, price)
        self._promise = self._promise and self._promise.after(slot, self._calendar.slot_seconds, net_kwh)

    def curve(self, slot: int, state: SiteState) -> Curve:
        """What it would trade in the slot that starts next, at each price."""
        program = ConvexProgram()
        window = self._plan(program, self._connection, state, self._starts(slot), self._choices(slot, state), False)
        dearest = self._rules.value_of_lost_load
        points = trace_curve(_best_plans(program, window, window.net_kw[:1]), window.floor_price, dearest)
        return Curve(points, dearest, window.floor_price - NUDGE)

    def alone(self, slot: int, state: SiteState) -> Setting:
        """What it does in a slot without a market, at the rule book's prices."""
        program = ConvexProgram()
        window = self._plan(program, self._connection, state, self._starts(slot), self._choices(slot, state), False)
        buy, sell = (
            np.maximum(x, window.floor_price) for x in self._rules.prices(self._calendar.slots(slot, slot + 1))
        )
        _trade(program, window.net_kw[:1], buy, np.minimum(sell, buy))
        return window.settings(Repricing(program, window.site).solve(), 1)[0]

    def flex_offer(self, slot: int, state: SiteState, event: Event, baseline_wh: int) -> FlexOffer | None:
        """What it can take off both its plan and its baseline within the event's price, at the cost of the last kWh.

        A site that forms the grid offers nothing, as its output is not its own to choose.
        """
        starts = range(slot, slot + STEPS_AHEAD * STEP_SECONDS, STEP_SECONDS)
        room = from_micro(event.max_price_micro) - self._flex_price - NUDGE
        if self._connection.forms_grid or room <= 0 or not (slot <= event.start and event.end <= starts.stop):
            return None
        program = ConvexProgram()
        window = self._plan(program, self._connection, state, starts, self._choices(slot, state), True)
        drawn_kwh = (window.net_kw * _hours_within(event, starts)).sum()
        points = trace_curve(_best_plans(program, window, drawn_kwh), 0.0, room)
        reduction_wh = to_wh(min(to_kwh(baseline_wh), points[-1].drawn_kwh) - points[0].drawn_kwh)
        if reduction_wh <= 0:
            return None
        cost = min(max(step_price(*points[:2]), 0.0), room) + NUDGE  # so that it gains by keeping its word
        return FlexOffer(self._account, reduction_wh, min(to_micro(self._flex_price + cost), event.max_price_micro))

    def accept(self, event: Event, award: Award, baseline_wh: int) -> None:
        self._promise, self._chosen = Promise.of(event, award, baseline_wh), None

    def _starts(self, slot: int) -> range:
        looks_ahead = self._connection.has_memory or self._promise
        return range(slot, slot + (STEPS_AHEAD if looks_ahead else 1) * STEP_SECONDS, STEP_SECONDS)

    def _plan(
        self, program: Program, connection: Connection, state: SiteState, starts: range, choices: Choices, priced: bool
    ) -> Window:
        """The site against the prices that it expects; in the first step only if that is `priced`."""
        window, slots = (
            add_window(program, connection, state, starts, choices),
            self._calendar.slots(starts.start, starts.stop),
        )
        expected = self._prices.ahead(slots, *self._rules.prices(slots))
        buy, sell = (x.reshape(len(starts), -1).mean(axis=1) for x in expected)
        steps = slice(0 if priced else 1, None)
        _trade(program, window.net_kw[steps], buy[steps], sell[steps])
        program.minimise(-float(sell.min()) * window.summed("stored_kwh")[-1:])
        if promise := self._promise:
            beyond_kwh, drawn_kwh = program.variables(1), (window.net_kw * _hours_within(promise.event, starts)).sum()
            program.within(drawn_kwh - beyond_kwh, upper=promise.allowance_kwh)
            program.minimise(promise.price * beyond_kwh)
        return window

    def _choices(self, slot: int, state: SiteState) -> Choices:
        """What runs in this slot. Orders may be filled in part, so that is settled before they are sent."""
        connection = self._connection
        generators = connection.site.of_type(Generator)
        kept = {name: np.ones(1) for name in connection.choices if connection.forms_grid and name in generators}
        if len(kept) == len(connection.choices):
            return kept
        if self._chosen is None or not 0 <= slot - self._chosen[0] < CHOICE_STEPS * STEP_SECONDS:
            program, starts = Program(), self._starts(slot)
            lossless = replace(connection, site=replace(connection.site, network=NetworkOptions(model="linear")))
            window = self._plan(program, lossless, state, starts, {x: np.ones(len(starts)) for x in kept}, True)
            self._chosen = slot, window.choices(Repricing(program, window.site).solve())
        since, chosen = self._chosen
        now = {name: float(x[(slot - since) // STEP_SECONDS]) for name, x in chosen.items()}
        return possible_choices(connection, state, now)


def possible_choices(connection: Connection, state: SiteState, wanted: Mapping[str, float]) -> Choices:
    """A generator runs on until it has ramped down far enough to stop."""
    generators, hours = connection.site.of_type(Generator), connection.calendar.slot_hours
    busy = {name for name, x in generators.items() if (state.output_kw[name] or 0) > may_stop_from_kw(x, hours) + 1e-3}
    return {name: np.array([1.0 if name in busy else x]) for name, x in wanted.items()}


def _best_plans(program: Program, window: Window, drawn_kwh: Expression) -> Callable[[float], Point]:
    plans = Repricing(program, window.site)

    def best_at(price: float) -> Point:
        solved = plans.solve(price * drawn_kwh)
        cost = solved.cost - float(solved(window.deterrent).sum())
        return Point(price, float(solved(drawn_kwh)[0]), cost, window.settings(solved, 1)[0])

    return best_at


def _trade(program: Program, net_kw: Expression, buy: Floats, sell: Floats) -> None:
    """Steps last an hour, and buying is never the cheaper."""
    program.minimise(sell * net_kw)
    if (spread := buy > sell).any():
        import_kw = program.variables(int(spread.sum()))
        program.within(import_kw - net_kw[spread], lower=0.0)
        program.minimise((buy - sell)[spread] * import_kw)


def _hours_within(event: Event, starts: range) -> Floats:
    """The first step stands for the coming slot, so until the event starts, its share falls to the second."""
    begins = np.array(starts)
    hours = (np.minimum(begins + starts.step, event.end) - np.maximum(begins, event.start)).clip(min=0) / 3600
    if starts.start < event.start:
        hours[:2] = 0.0, hours[:2].sum()
    return np.asarray(hours)

"""The village with every programme. Its first day is an ordinary one, and on the second each kind is called."""

from datetime import time

from community.cycle import advance
from community.events import call_event
from community.events.intake import submit_enrolments, submit_offers, submit_opt_outs
from community.metering import submit_readings
from community.records.events import Enrolment, OptOut, SignedOffer
from market.demand_response import Kind
from market.response.programmes import programme_of
from market.response.rules import ResponseRules
from tests.community import village
from tests.community.village import HOME, HOUR, ROOF, USUAL_WH, UTILITY, WORKSHOP, Village, at

TERMS = ResponseRules(
    interruptible={"reservation_per_kw_day": 0.24, "price": 0.3, "penalty": 0.5, "notice_minutes": 120},
    direct_control={"reservation_per_kw_day": 0.12, "price": 0.2},
    shifting={"start": time(18), "end": time(20), "price": 0.1},
)
RULES = village.RULES.changed("test", mechanism="uniform", demand_response=TERMS)
MEMBERS = HOME, WORKSHOP, ROOF
CHANGES_WH = {
    HOME: {28: -1000, 29: -500, 36: -1800},
    WORKSHOP: {28: -500, 29: -500, 36: -200, 43: -600},
    ROOF: {42: -1000, 46: 1000},
}


def contract(account, kind, power_w, start=0, end=48):
    return Enrolment.on_terms(programme_of(TERMS, kind), account, kind, at(start), at(end), power_w)


class Programmes(Village):
    """Nobody sends orders. The home and the roof are at bus 1, and the workshop is at bus 2."""

    def enrol(self):
        self.now -= 600
        contracts = [contract(HOME, Kind.INTERRUPTIBLE, 1000), contract(WORKSHOP, Kind.DIRECT_CONTROL, 500)]
        submit_enrolments(self.community, [self.signed(x) for x in contracts])
        self.now += 600
        return self

    def copy(self, folder):
        return Programmes(super().copy(folder).folder, self.now)

    def call(self, start, end, kind, buses=(), target_wh=3000):
        return call_event(self.community, at(start), at(end), target_wh, 1_000_000, kind, buses)

    def script(self, hour):
        if hour == 26:
            self.call(28, 30, Kind.INTERRUPTIBLE, [1])
            self.call(28, 30, Kind.DIRECT_CONTROL, [2])
        elif hour == 31:
            submit_opt_outs(self.community, [self.signed(OptOut(self.call(34, 35, Kind.DIRECT_CONTROL).id, WORKSHOP))])
        elif hour == 35:
            self.call(36, 37, Kind.EMERGENCY)
        elif hour == 39:
            event = self.call(42, 43, Kind.BIDDING, [1])
            submit_offers(self.community, [self.signed(SignedOffer(ROOF, 400, 400_000, event.id))])

    def step(self):
        slot, hour = self.now, (self.now - at(0)) // HOUR
        self.script(hour)
        advance(self.community)
        self.now += HOUR
        net = {x: USUAL_WH[x] + CHANGES_WH[x].get(hour, 0) for x in MEMBERS}
        net[UTILITY] = sum(net.values())
        submit_readings(self.community, [self.reading(x, slot, wh) for x, wh in net.items()])

    def items(self, day):
        statements = self.statements(at(24 * day))
        return {(x, e.name): e.amount for x in MEMBERS for e in statements[x].items if e.kind == "demand_response"}

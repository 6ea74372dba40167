"""A made-up community of three members, and a script that drives it hour by hour."""

import shutil
from dataclasses import replace
from datetime import date, time

from community import records
from community.community import Community
from community.cycle import advance, recover
from community.enrolment import Application, enrol, record_deposits
from community.events import call_event
from community.events.intake import submit_offers
from community.intake import submit_orders
from community.metering import submit_readings
from community.receipts import write_receipts
from community.records import CalledEvent, MemberResult, OrderSet, Reading, SignedOffer, SignedOrder, SlotResult
from ledger.hashing import keccak
from ledger.registry import Role
from ledger.wallet import Wallet
from market.rules import Rules
from market.tariff import Tariff

HOUR = 3600
OPERATOR, UTILITY, HOME, WORKSHOP, ROOF = range(1, 6)
NEWCOMER = 10
NAMES = {UTILITY: "utility", HOME: "home", WORKSHOP: "workshop", ROOF: "roof", NEWCOMER: "newcomer"}
BUSES = {HOME: 1, WORKSHOP: 2, ROOF: 1, NEWCOMER: 2}
USUAL_WH = {HOME: 2000, WORKSHOP: 1000, ROOF: -1000, NEWCOMER: 500}
DEPOSIT = 100_000_000
FIRST_DAY = date(2025, 6, 2)
RULES = Rules(
    timezone="America/New_York",
    tariff=Tariff(import_price=0.30, export_price=0.10),
    slot_minutes=60,
    fee_per_kwh=0.01,
    challenge_hours=2,
)
START = RULES.calendar.at(FIRST_DAY)


def at(hour):
    return START + hour * HOUR


def iso(hour):
    return RULES.calendar.iso(at(hour))


CONGESTED, CALLED, EVENT, END = 1, 43, 46, 48


def key(account, kind="own"):
    return Wallet(keccak(f"{kind} {account}".encode()))


def application(account):
    role = Role.UTILITY if account == UTILITY else Role.MEMBER
    return Application(NAMES[account], key(account).address, role, BUSES.get(account), key(account, "meter").address)


class Village:
    """Meters read the cleared position plus `deviations`. That and the three sets go by (slot, account)."""

    def __init__(self, folder, now):
        self.folder, self.now, self.receipts = folder, now, []
        self.deviations = {(at(EVENT), HOME): -500, (at(EVENT), WORKSHOP): -300}
        self.silent, self.unread, self.estimated = set(), set(), set()

    @classmethod
    def found(cls, folder, feeder=None, day=FIRST_DAY, deposits=(), rules=RULES, network=None):
        """Without a feeder there is one price and no losses, so that bills can be worked by hand."""
        self = cls(folder, RULES.calendar.at(day) - HOUR)
        if feeder is None and rules.mechanism == "nodal":
            rules = rules.model_copy(update={"mechanism": "uniform"})
        self.community = Community.create(folder, rules, feeder, day, key(OPERATOR), lambda: self.now, network)
        accounts = enrol(self.community, [application(x) for x in (UTILITY, HOME, WORKSHOP, ROOF)])
        record_deposits(self.community, dict.fromkeys([OPERATOR, *accounts], DEPOSIT) | dict(deposits))
        registry = self.community.ledger.registry
        registry.set_caps([(x, DEPOSIT, key(x).sign(registry.cap_digest(x, DEPOSIT))) for x in accounts])
        self.now = RULES.calendar.at(day, time(0))
        return self

    def open(self):
        self.community = Community.open(self.folder, key(OPERATOR), lambda: self.now)
        recover(self.community)
        return self

    def close(self):
        self.community.close()
        if self.receipts:
            (self.folder / "receipts").mkdir(exist_ok=True)
            write_receipts(self.folder / "receipts" / f"{self.now}.csv", self.receipts)
            self.receipts = []
        return self

    def copy(self, folder):
        return Village(shutil.copytree(self.folder, folder), self.now)

    def find(self, kind, **filters):
        return self.community.store.find(kind, **filters)

    def signed(self, message, wallet=None):
        wallet = wallet or key(message.account, "meter" if isinstance(message, Reading) else "own")
        return replace(message, signature=wallet.sign(message.digest(self.community.ledger.domain)))

    def orders(self, account, slot, nonce=1):
        wh = USUAL_WH[account]
        orders = [SignedOrder(wh > 0, abs(wh), 3_000_000 if wh > 0 else 0)]
        if self.community.book.network and slot == at(CONGESTED) and wh > 0:
            orders.append(SignedOrder(True, 8000, 500_000 if account == WORKSHOP else 400_000))
        return self.signed(OrderSet(slot, account, nonce, orders))

    def reading(self, account, slot, net_wh):
        estimated = (slot, account) in self.estimated
        return self.signed(Reading(slot, account, max(net_wh, 0), max(-net_wh, 0), estimated=estimated))

    def step(self):
        """One hour. After an interruption it can be taken again."""
        slot, community = self.now, self.community
        if not self.find(SlotResult, slot=slot):
            speaking = [x.account for x in community.members(slot) if (slot, x.account) not in self.silent]
            self.receipts += submit_orders(community, [self.orders(x, slot) for x in speaking])
        if slot == at(CALLED):
            if not self.find(CalledEvent):
                call_event(community, at(EVENT), at(EVENT + 1), 1000, 1_000_000)
            offers = [SignedOffer(HOME, 800, 400_000, 1), SignedOffer(WORKSHOP, 600, 600_000, 1)]
            submit_offers(community, [self.signed(x) for x in offers])
        advance(community)
        self.now += HOUR
        self._read_meters(slot)

    def _read_meters(self, slot):
        (header,) = self.find(SlotResult, slot=slot)
        cleared = {} if header.fallback else {x.account: x.cleared_wh for x in self.find(MemberResult, slot=slot)}
        present = [x for x in USUAL_WH if x in self.community.parties and self.community.parties[x].since <= slot]
        net = {x: cleared.get(x, USUAL_WH[x]) + self.deviations.get((slot, x), 0) for x in present}
        net[UTILITY] = sum(net.values()) + header.grid_wh - sum(cleared.values())
        readings = [self.reading(x, slot, wh) for x, wh in net.items() if (slot, x) not in self.unread]
        submit_readings(self.community, readings)

    def run(self, until):
        while self.now < until:
            self.step()
        return self

    def finish(self, end):
        """Trade until `end`, then let the deadline for readings and the challenge window pass."""
        self.run(end)
        for moment in (end + HOUR, end + 4 * HOUR):
            if self.now <= moment:
                self.now = moment
                advance(self.community, trade_until=end)
        return self

    def gains(self):
        token = self.community.ledger.token
        return {x: token.balance_of(key(x).address) - DEPOSIT for x in range(OPERATOR, ROOF + 1)}

    def statements(self, period=START):
        return {x.account: x for x in self.find(records.PeriodStatement, period=period)}


def places(findings, check=None):
    return {(x.slot, x.member) for x in findings if check in (None, x.check)}

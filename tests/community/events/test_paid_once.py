"""Random days of events, contracts and shifting, through the code that the operator and the audit share."""

import random
from collections import Counter
from contextlib import closing

from community.database import create_database
from community.events import response_items
from community.events.awards import Answers
from community.events.items import SHIFTING
from community.events.measuring import measured
from community.events.scopes import rivals
from community.records import Party, Reading
from community.records.events import CalledEvent, Enrolment, EventAward, EventScope, SignedOffer
from community.rulebook import RuleBook
from community.store import Store
from ledger.registry import Role
from market.demand_response import Kind
from tests.community.events.programmes import RULES, contract
from tests.community.village import at

BOOKS = [RuleBook.of(RULES, None, at(0))]
PARTIES = {x: Party(x, Role.MEMBER, f"member {x}", "", x % 3, None, at(0), b"") for x in range(3, 9)}
DAY = RULES.calendar.slots(at(24), at(48))


def call_at_random(store, rng):
    events = []
    for _ in range(6):
        start, number = rng.randrange(39, 46), len(events) + 1
        end, buses = start + rng.randint(1, 2), rng.sample(range(3), rng.randrange(3))
        if not rivals(store, at(start), at(end), buses):
            events.append(CalledEvent(number, at(start), at(end), rng.randint(1, 9) * 10**6, 10**6, at(30), bytes(32)))
            store.add(events[-1:])
            store.add([EventScope(number, kind := rng.choice(list(Kind)), buses)])
            inside = [x for x in PARTIES if not buses or x % 3 in buses]
            store.add([SignedOffer(x, rng.randint(1, 3000), 1, number) for x in inside if kind == Kind.BIDDING])
    return events


def test_no_member_is_paid_for_more_kwh_than_it_took_off_its_usual_day(tmp_path):
    rng, both = random.Random(5), 0
    with closing(Store(create_database(tmp_path / "community.sqlite"))) as store, store.transaction():
        for _ in range(40):
            for kind in (Reading, CalledEvent, EventScope, SignedOffer, EventAward, Enrolment):
                store.remove(kind)
            usual = {(x, hour): rng.randint(-2000, 3000) for x in PARTIES for hour in range(24)}
            # Much comes back in the morning, so it is the evening's reduction that limits what can be paid.
            less = {(x, hour): rng.randint(0, 900) if hour >= 15 else -2000 for x, hour in usual}
            net = usual | {(x, hour + 24): wh - less[x, hour] for (x, hour), wh in usual.items()}
            store.add([Reading(at(hour), x, max(wh, 0), max(-wh, 0)) for (x, hour), wh in net.items()])
            store.add([contract(x, rng.choice([Kind.INTERRUPTIBLE, Kind.DIRECT_CONTROL]), 900) for x in PARTIES])

            paid_wh, hours = Counter(), {x: {18, 19} for x in PARTIES}
            for event in call_at_random(store, rng):
                won = Answers.of(store, RULES.calendar, PARTIES.values(), event).awards
                store.add(awards := measured(store, BOOKS, PARTIES, event, won))
                assert sum(x.delivered_wh for x in awards) <= event.target_wh
                for x in awards:
                    paid_wh[x.account] += x.delivered_wh
                    hours[x.account].update(range((event.start - DAY.start) // 3600, (event.end - DAY.start) // 3600))
            for item in response_items(store, BOOKS, PARTIES.values(), DAY, store.find(Reading, slot=DAY)):
                if item.name == SHIFTING:
                    both += paid_wh[item.account] > 0
                    paid_wh[item.account] += item.amount // 100
            for x in PARTIES:
                assert paid_wh[x] <= sum(less[x, hour] for hour in hours[x])
    assert both > 20

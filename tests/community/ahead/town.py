"""The made-up village, with a day-ahead round."""

from community.ahead.intake import submit_day_orders
from community.records import SignedOrder
from community.records.ahead import DayOrders
from market.rules import Rules
from tests.community.village import FIRST_DAY, HOME, ROOF, RULES, START, WORKSHOP, Village

NOON = 12


def buy(wh, price):
    return SignedOrder(True, wh, round(price * 1e6))


def sell(wh, price):
    return SignedOrder(False, wh, round(price * 1e6))


def found(folder, feeder=None, day=FIRST_DAY, gate_minutes=0, **changes):
    """The clock stands at the first day's gate."""
    rules = Rules.model_validate(RULES.model_dump() | {"day_ahead": {"gate_minutes": gate_minutes}} | changes)
    village = Village.found(folder, feeder, day, rules=rules)
    village.now = village.community.first_slot - 60 * gate_minutes
    return village


def day_orders(village, account, by_hour, day=START, nonce=1, hours=24):
    return village.signed(DayOrders(day, account, nonce, [by_hour.get(hour, []) for hour in range(hours)]))


def submit(village, *messages):
    village.receipts += submit_day_orders(village.community, messages)


def trade_at_noon(village):
    """The roof offers more than the others want, so noon clears at the export price."""
    wanted = {HOME: buy(1500, 0.5), WORKSHOP: buy(500, 0.5), ROOF: sell(3000, 0)}
    submit(village, *(day_orders(village, account, {NOON: [order]}) for account, order in wanted.items()))
    return village

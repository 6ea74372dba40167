"""Founding a simulated community: keys, enrolment, deposits and payment caps.

A simulation's keys are random and are never stored, so nobody can sign for it once it has ended.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from community.community import Community
from community.enrolment import Application, enrol, record_deposits
from grid.errors import InputError, suggest
from grid.units import MICRO
from ledger.registry import OPERATOR_ID, Role
from ledger.wallet import Wallet
from market.demand_response import budget_for
from pilots.calls import Call
from pilots.response.enrolling import daily_payments, daily_penalties
from pilots.street import Street

FOUNDING_SECONDS = 3 * 3600  # before the first slot, for the blocks that founding takes


@dataclass(frozen=True)
class Keys:
    account: int
    own: Wallet
    meter: Wallet


def found(
    community: Community,
    street: Street,
    calls: Sequence[Call],
    days: int,
    wallets_of: Callable[[int], tuple[Wallet, Wallet]] = lambda _: (Wallet.create(), Wallet.create()),
) -> tuple[Keys | None, list[Keys]]:
    """Enrol the utility, if there is one, and the members, with caps and deposits that no ordinary day exhausts.

    `wallets_of` gives the own key and the meter's for an account.
    """
    names = [x.name for x in street.members]
    for name in street.rules.conduct.members:
        if name not in names:
            raise InputError(f"rules.conduct.members: no member is called '{name}'. {suggest(name, names)}")
    daily_caps, budgets = _daily_caps(street), sum(budget_for(x.target_wh, x.max_price_micro) for x in calls)
    roles: list[tuple[str, Role, int | None]] = [
        (x.name, Role.MEMBER, x.bus if street.feeder else None) for x in street.members
    ]
    if not street.rules.islanded:
        roles, daily_caps = (
            [("Utility", Role.UTILITY, None), *roles],
            [sum(daily_caps) + budgets + daily_payments(street), *daily_caps],
        )
    wallets = [wallets_of(len(community.parties) + 1 + n) for n in range(len(roles))]
    applications = [
        Application(name, own.address, role, bus, meter.address)
        for (name, role, bus), (own, meter) in zip(roles, wallets, strict=True)
    ]
    accounts = enrol(community, applications)
    keys = [Keys(account, *pair) for account, pair in zip(accounts, wallets, strict=True)]

    caps = dict(zip(accounts, daily_caps, strict=True))
    record_deposits(community, {account: cap * days for account, cap in caps.items()} | {OPERATOR_ID: budgets + MICRO})
    registry = community.ledger.registry
    signed = [x.own.sign(registry.cap_digest(x.account, caps[x.account])) for x in keys]
    registry.set_caps([(x, caps[x], signature) for x, signature in zip(accounts, signed, strict=True)])
    return (None, keys) if street.rules.islanded else (keys[0], keys[1:])


def _daily_caps(street: Street) -> list[int]:
    """A whole day at the member's highest power: at twice the dearest tariff, or on an island at a shortage's price."""
    rules = street.rules
    dearest = 2 * max(float(abs(prices).max()) for prices in rules.prices(street.slots))
    dearest = rules.value_of_lost_load if rules.islanded else dearest
    members = zip(street.members, daily_penalties(street), strict=True)
    return [MICRO * (1 + math.ceil(dearest * x.equipment.daily_kwh)) + penalty for x, penalty in members]

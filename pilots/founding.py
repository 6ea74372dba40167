"""Founding a simulated community: keys, enrolment, deposits and payment caps.

The keys are random and are never stored, so nobody can sign for a simulation once it has ended.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from community.community import Community
from community.enrolment import Application, enrol, record_deposits
from grid.units import MICRO
from ledger.registry import OPERATOR_ID, Role
from ledger.wallet import Wallet
from market.demand_response import budget_for
from pilots.calls import Call
from pilots.street import Street


@dataclass(frozen=True)
class Keys:
    account: int
    own: Wallet
    meter: Wallet


def found(community: Community, street: Street, calls: Sequence[Call], days: int) -> tuple[Keys, list[Keys]]:
    """Enrol the utility and the households, with caps and deposits that no ordinary day exhausts."""
    wallets = [(Wallet.create(), Wallet.create()) for _ in range(1 + len(street.households))]
    roles = [("Utility", Role.UTILITY, None), *((x.name, Role.MEMBER, x.bus) for x in street.households)]
    applications = [
        Application(name, own.address, role, bus, meter.address)
        for (name, role, bus), (own, meter) in zip(roles, wallets, strict=True)
    ]
    accounts = enrol(community, applications)
    utility, *members = (Keys(account, *pair) for account, pair in zip(accounts, wallets, strict=True))

    caps = dict(zip((x.account for x in members), _daily_caps(street), strict=True))
    budgets = sum(budget_for(x.target_wh, x.max_price_micro) for x in calls)
    caps[utility.account] = sum(caps.values()) + budgets
    record_deposits(community, {account: cap * days for account, cap in caps.items()} | {OPERATOR_ID: budgets + MICRO})
    registry = community.ledger.registry
    signed = [x.own.sign(registry.cap_digest(x.account, caps[x.account])) for x in (utility, *members)]
    registry.set_caps([(x, caps[x], signature) for x, signature in zip(accounts, signed, strict=True)])
    return utility, members


def _daily_caps(street: Street) -> list[int]:
    """Twice the dearest tariff, on a whole day at the household's highest load or PV, and on its flexible energy."""
    dearest = max(float(abs(prices).max()) for prices in street.rules.prices(street.slots))
    peaks_kw = (street.load_kw + street.pv_kw).max(axis=0).tolist()
    return [
        MICRO * (1 + math.ceil(2 * dearest * (24 * kw + flexible_kwh)))
        for x, kw in zip(street.households, peaks_kw, strict=True)
        for flexible_kwh in [
            (x.battery.capacity_kwh if x.battery else 0) + (x.appliance.energy_kwh if x.appliance else 0)
        ]
    ]

"""Real people in the demo: each gets some money, and a made-up meter."""

import numpy as np

from api.demo.origin import Origin
from community.accounts import replace_key
from community.community import Community
from community.enrolment import meter_signs
from community.funding import deposit
from community.records import DEFAULT_NONCE, MemberResult, Party, Reading, SlotResult
from community.records.operations import SlotState
from grid.units import MICRO, to_kwh
from ledger.registry import Role
from pilots import profiles
from pilots.neighbours import signed_reading

STARTING_DEPOSIT = 100 * MICRO
PROFILES = ("H0-A", "H0-B", "H0-C", "H0-G", "H0-L")
ANNUAL_KWH = 4000
MOST_DEVIATION = 0.05


class Guests:
    """They are the members from the account `first` on."""

    def __init__(self, origin: Origin, first: int) -> None:
        self._origin, self._first, self._welcomed = origin, first, first

    def welcome(self, community: Community) -> None:
        """Both steps do nothing if they are done already. One who brought a meter keeps it."""
        for account in range(self._welcomed, len(community.accounts) + 1):
            party = community.parties[account]
            if party.role == Role.MEMBER and party.meter:
                deposit(community, account, STARTING_DEPOSIT, f"the demo's gift to account {account}")
                if not meter_signs(community, party):
                    replace_key(community, party.meter, self._origin.keys_of(account).meter.address)
            self._welcomed = account + 1

    def readings(self, community: Community, slot: int) -> list[Reading]:
        readings = []
        for x in community.parties.values():
            if x.account >= self._first and x.role == Role.MEMBER and x.since <= slot:
                keys, meter = self._origin.keys_of(x.account), community.accounts.get(x.meter or 0)
                if meter and meter.key == keys.meter.address:
                    readings.append(signed_reading(community.ledger.domain, slot, keys, _net_kwh(community, x, slot)))
        return readings


def _net_kwh(community: Community, guest: Party, slot: int) -> float:
    """A guest who ordered does about what was cleared. Otherwise it is a household without PV."""
    store, account = community.store, guest.account
    state, result = store.last(SlotState, slot=slot), store.last(MemberResult, slot=slot, account=account)
    if state and (state.islanded or account in state.cut_off):
        return to_kwh(result.cleared_wh) if result else 0.0
    if result and result.nonce != DEFAULT_NONCE and store.last(SlotResult, slot=slot, fallback=None):
        miss = np.random.default_rng([account, slot]).uniform(-MOST_DEVIATION, MOST_DEVIATION)
        return to_kwh(result.cleared_wh) * (1 + miss)
    calendar, profile = community.calendar, PROFILES[account % len(PROFILES)]
    load_kw = profiles.load_kw(profile, ANNUAL_KWH, calendar, calendar.slots(slot, slot + 1), account % 4, minutes=0)
    return load_kw.item(0) * calendar.slot_hours

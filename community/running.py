"""The standing contracts that bear on a slot. The operator and the audit share this."""

from typing import NamedTuple

from community.records.trading import Notice, StandingContract
from community.store import Store
from grid.slots import Calendar
from market.p2p.deals import Commitment

LAST_MOMENT = 2**40


class Running(NamedTuple):
    contract: StandingContract
    notice: Notice | None


def unexpired_contracts(store: Store, slot: int) -> list[Running]:
    """Those whose last date has not passed, by number, each with any notice that was given."""
    contracts = store.find(StandingContract, end=range(slot + 1, LAST_MOMENT))
    notices = {x.contract: x for x in store.find(Notice)} if contracts else {}
    return [Running(x, notices.get(x.id)) for x in contracts]


def commitments(store: Store, calendar: Calendar, slot: int) -> tuple[Commitment, ...]:
    minute = calendar.position(slot) * calendar.slot_seconds // 60
    return tuple(
        Commitment(x.id, str(x.seller), str(x.buyer), x.energy_wh, x.price_micro)
        for x, notice in unexpired_contracts(store, slot)
        if max(x.lodged, x.start) <= slot < x.ends(notice) and x.covers(minute)
    )


def lodged_in(store: Store, slot: int) -> list[Running]:
    """The contracts that were taken for this slot, without a notice, and then the notices that were."""
    contracts = unexpired_contracts(store, slot)
    notices = [x for x in contracts if x.notice and x.notice.lodged == slot]
    return [Running(x, None) for x, _ in contracts if x.lodged == slot] + notices

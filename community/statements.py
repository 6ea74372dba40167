"""A period's lines and statements, from the stored results and readings. The operator and the audit share this."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import asdict

from community.records import CalledEvent, EventAward, Line, MemberResult, Party, PeriodStatement, Reading, SlotResult
from community.store import Store
from grid.errors import InputError
from grid.units import to_micro
from ledger.registry import OPERATOR_ID, Role
from market.rules import Rules
from market.settlement import Position, draw_up_statements, settle_at_retail, settle_slot


def utility_of(parties: Iterable[Party]) -> int:
    for party in parties:
        if party.role == Role.UTILITY:
            return party.account
    raise InputError("the community has no utility to settle with. Enrol one.")


def draw_up(
    store: Store, rules: Rules, utility: int, slots: range, readings: Iterable[Reading]
) -> tuple[list[Line], list[PeriodStatement]]:
    """An event's incentives belong to the period in which it ends."""
    metered = {(x.slot, x.account): x.net_wh for x in readings}
    positions: dict[int, list[Position]] = defaultdict(list)
    for x in store.find(MemberResult, slot=slots):
        net_wh = metered.get((x.slot, x.account))
        positions[x.slot].append(Position(x.account, x.cleared_wh, x.energy, x.bus_price_micro, net_wh))
    accounts, lines, fee_micro = [], list[Line](), to_micro(rules.fee_per_kwh)
    for header in store.find(SlotResult, slot=slots):
        slot, terms = header.slot, rules.terms(header.slot)
        if header.fallback is None:
            account = settle_slot(positions[slot], header.grid_wh, metered.get((slot, utility)), terms, fee_micro)
        else:
            account = settle_at_retail(positions[slot], terms)
        accounts.append(account)
        lines += [
            Line(x.account, x.metered_wh, x.estimated, x.energy, x.deviation, x.fee, slot) for x in account.charges
        ]
    incentives: Counter[int] = Counter()
    for event in store.find(CalledEvent, end=range(slots.start + 1, slots.stop + 1)):
        incentives.update({x.account: x.paid for x in store.find(EventAward, event=event.id)})
    statements = draw_up_statements(accounts, incentives, OPERATOR_ID, utility)
    return lines, [PeriodStatement(**asdict(x), period=slots.start) for x in statements]

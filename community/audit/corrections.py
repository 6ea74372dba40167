"""Late and attested readings, and the corrections that follow from them."""

from collections import Counter, defaultdict

from community.audit.case import Case
from community.corrections import reworked_days
from community.readings import is_attested, last_chance, replaces, standing
from community.records import Period, Reading
from community.records.metering import Correction, LateReading
from community.statements import is_itemised
from ledger.registry import OPERATOR_ID


def check_corrections(case: Case) -> None:
    with case.reading("late reading"):
        _check_late_readings(case)
    with case.reading("correction"):
        for period in sorted({*case.store.distinct(Correction, "period"), *case.store.distinct(LateReading, "period")}):
            with case.reading("correction", period):
                _check_period(case, period)


def _check_period(case: Case, period: int) -> None:
    store = case.store
    stored = {(x.day, x.account): x for x in store.find(Correction, period=period)}
    right: dict[tuple[int, int], Correction] = {}
    if period in case.history.periods or store.last(Period, start=period) is not None:
        days = reworked_days(store, case.books, case.parties.values(), period)
        right = {(x.day, x.account): x for corrections in days for x in corrections}
    for place in sorted(stored.keys() | right.keys()):
        case.compare("correction", stored.get(place), right.get(place), *place)


def _check_late_readings(case: Case) -> None:
    firsts, counts = dict[tuple[int, bool], int](), Counter[tuple[int, bool]]()
    for slot in case.store.distinct(LateReading, "slot"):
        earlier = defaultdict[int, list[LateReading]](list)
        timely = {x.account: x for x in case.store.find(Reading, slot=slot)}
        for x in case.store.find(LateReading, slot=slot):
            with case.reading("late reading", slot, x.account):
                _check_signature(case, x)
                if problem := _problem(case, x, timely.get(x.account), earlier[x.account]):
                    case.find("late reading", problem, slot, x.account)
                earlier[x.account].append(x)
                firsts.setdefault((x.account, is_attested(x)), slot)
                counts[x.account, is_attested(x)] += 1
    for (account, attested), slot in firsts.items():
        what = "were attested by the operator, not signed by the meter" if attested else "came late from the meter"
        message = f"{counts[account, attested]} reading(s), from this one, {what}."
        case.note("attested" if attested else "late", message, slot, account)


def _check_signature(case: Case, x: LateReading) -> None:
    signer, who = (OPERATOR_ID, "operator") if is_attested(x) else (case.parties[x.account].meter, "account's meter")
    end = x.slot + case.book_at(x.slot).rules.calendar.slot_seconds
    # The chain's time may run ahead of the clock, so a key that was new on receipt can carry a later date.
    if not case.is_signed(x.digest(case.history.domain), x.signature, signer, end, last_chance(case.books, x.slot)):
        case.find("signature", f"the late reading was not signed by the {who}.", x.slot, x.account)


def _problem(case: Case, x: LateReading, timely: Reading | None, earlier: list[LateReading]) -> str | None:
    calendar, party = case.book_at(x.slot).rules.calendar, case.parties[x.account]
    own_day, period = (calendar.day(calendar.local(moment).date()) for moment in (x.slot, x.period))
    if x.slot not in own_day or x.slot < party.since or party.meter is None:
        return "the late reading is not of a slot in which the account had a meter."
    if not x.slot + calendar.slot_seconds <= x.received < last_chance(case.books, x.slot):
        return "the late reading was taken before its slot had ended, or past the limit."
    if x.period != max(period.start, case.first_slot) or not own_day.start <= x.period <= x.received:
        return "the late reading is not billed on a day between its own and that of its receipt."
    if x.period > x.slot and not is_itemised(case.books, x.period):
        return "the late reading is billed on a day whose statements cannot carry a correction."
    if x.number != len(earlier) + 1 or (earlier and x.period < earlier[-1].period):
        return "the slot's late readings are out of order, or one is missing."
    # A meter's timely reading may have come after an attested one, but never after another of its own.
    rivals = [timely, *earlier] if timely and not is_attested(x) else earlier
    if (best := standing(rivals).get((x.slot, x.account))) and not replaces(x, best):
        return "the late reading cannot replace the one that stood."
    return None

"""Whether readings are signed by their meters."""

from community.audit.case import Case
from community.records import Reading


def check_readings(case: Case, slot: int) -> None:
    rules = case.book_at(slot).rules
    end = slot + rules.calendar.slot_seconds
    for x in case.store.find(Reading, slot=slot):
        with case.reading("reading", slot, x.account):
            meter = case.parties[x.account].meter
            if not case.is_signed(x.digest(case.history.domain), x.signature, meter, end, rules.readings_close(end)):
                case.find("signature", "the reading was not signed by the account's meter.", slot, x.account)

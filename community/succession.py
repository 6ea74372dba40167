"""Which rule book may follow which, and how two differ. The operator and the audit share this."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from community.rulebook import RuleBook
from ledger.hashing import keccak

FOR_EVER = {
    "timezone": "the days and their statements are counted in it",
    "slot_minutes": "signed orders, readings and baselines are counted in slots",
    "currency": "the token is issued in it",
    "challenge_hours": "the Settlement contract was deployed with it",
}
# Every other key bears on a whole day: its statement, its deadline, its baselines or its day-ahead round.
BY_THE_SLOT = frozenset(
    {"conduct", "fallback_price", "fee_per_kwh", "feeder", "p2p", "safety_margin", "tariff"}
    | {"v_max", "v_min", "value_of_lost_load"}
)


@dataclass(frozen=True)
class Change:
    """`key` is dotted, as in `conduct.price_cap`. A feeder is given by the hash of its stored form."""

    key: str
    before: Any
    after: Any


def changes(old: RuleBook, new: RuleBook) -> list[Change]:
    return list(_differences("", _content(old), _content(new)))


def daily_changes(old: RuleBook, new: RuleBook) -> list[str]:
    return sorted({x.key.partition(".")[0] for x in changes(old, new)} - BY_THE_SLOT)


def objection(old: RuleBook, new: RuleBook) -> str | None:
    """Why `new` cannot follow `old`, as a sentence, or None."""
    calendar, start = old.rules.calendar, new.text.from_time
    for key, why in FOR_EVER.items():
        if (kept := getattr(old.rules, key)) != getattr(new.rules, key):
            return f"{key} cannot change, because {why}. Keep it at {kept}."
    if old.rules.islanded != new.rules.islanded:
        return "an island cannot gain a utility, nor a community lose its own. Keep the tariff or the fallback_price."
    if new.buses and (old.text.feeder or not new.text.feeder or old.rules.agreement):
        return "members are given buses only by the rule book that brings in a feeder, and not after an agreement."
    if start <= old.text.from_time:
        return f"it must start after the latest rule book, which starts at {calendar.iso(old.text.from_time)}."
    day = calendar.day(calendar.local(start).date())
    if start not in day:
        return f"{calendar.iso(start)} is not the start of a slot."
    if (daily := daily_changes(old, new)) and start != day.start:
        return f"{', '.join(daily)} can change only between days. Start at midnight, as in {calendar.iso(day.stop)}."
    return None


def _content(book: RuleBook) -> dict[str, Any]:
    feeder = book.text.feeder and f"0x{keccak(book.text.feeder.encode()).hex()}"
    return {"format": book.format, "feeder": feeder, **book.rules.model_dump(mode="json")}


def _differences(key: str, before: Any, after: Any) -> Iterator[Change]:
    if before == after:
        return
    if (before or after) and all(x is None or isinstance(x, dict) for x in (before, after)):
        before, after = before or {}, after or {}
        for name in before | after:
            yield from _differences(f"{key}.{name}" if key else name, before.get(name), after.get(name))
    else:
        yield Change(key, before, after)

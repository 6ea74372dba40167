"""The text of one date, one time of day, or both."""

import re
import unicodedata
from datetime import date
from typing import NamedTuple

from grid.slots import DAY_SECONDS

UNIX_DAY = date(1970, 1, 1).toordinal()
EXCEL_DAY = date(1899, 12, 30).toordinal()
YEARS = range(1900, 2200)

_MONTH_NAMES = (
    "january januar janner janvier januari enero",
    "february februar feber fevrier februari febrero",
    "march marz maerz mrz mars maart mrt marzo",
    "april avril abril",
    "may mai mei mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout augustus agosto",
    "september septembre septiembre setiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag samstag "
    "sonntag lundi mardi mercredi jeudi vendredi samedi dimanche maandag dinsdag woensdag donderdag vrijdag zaterdag "
    "zondag lunes martes miercoles jueves viernes sabado domingo"
)
_FILLERS = {name[:length] for name in _WEEKDAYS.split() for length in (2, 3, 4, 5, len(name))} | {
    *("t", "st", "nd", "rd", "th", "er", "of", "at", "um", "om", "le", "a", "de", "del", "las")
}
# Hours ahead of UTC. None is for a name that several zones use, or that covers both seasons.
ABBREVIATIONS: dict[str, float | None] = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"akst": -9, "akdt": -8, "hst": -10, "adt": -3, "aest": 10, "aedt": 11, "acst": 9.5, "acdt": 10.5},
    **{"awst": 8, "nzst": 12, "nzdt": 13, "jst": 9},
    **dict.fromkeys(("cst", "ast", "ist", "et", "ct", "mt", "pt", "cet/cest")),
}

_CLOCK_START = re.compile(r"(?<![\d:+])\d\d?(?::\d\d|h|(?<=[ T]\d\d)\.\d\d(?![.\d]{3})| ?[ap]\.? ?m\b)", re.I | re.A)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:h.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.? ?m\.?|uhr|uur|h)?"
    r" ?\(?([a-z/]{1,8})? ?(?:([+-])(\d\d?)(?::?(\d\d)(?::00)?)?)?\)?(?: ?\[[\w/+-]+\]| \(?[a-z]{3,4}\)?)?",
    re.ASCII,
)
_COMPACT = re.compile(r"((?:19[89]|20\d)\d[01]\d[0-3]\d)[T _-]?([0-2]\d)(\d\d)?(\d\d)?( ?[Z+-].*)?", re.ASCII)
_EPOCH = re.compile(r"(\d{9,10})(?:[.,]\d+|\d{3})?", re.ASCII)
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,](\d+))?", re.ASCII)
_RANGE = re.compile(r" (?:-|to|bis|tot|à|au|a|hasta) | ?[\u2013\u2014~] ?|/(?=\d{4}-\d\d-\d\dT)")


class Clock(NamedTuple):
    """Seconds from midnight, up to 24:00, with the seconds ahead of UTC and the zone's abbreviation if given."""

    seconds: int
    offset: int | None = None
    zone: str = ""


def split_range(text: str) -> tuple[str, str]:
    """The start and the end of '00:00 - 00:15'. Where the text is no range, the end is empty."""
    for match in _RANGE.finditer(text[:100]):
        start, end = text[: match.start()], text[match.end() :]
        if bool(_CLOCK_START.search(start)) == bool(_CLOCK_START.search(end)) and min(len(start), len(end)) > 3:
            return start, end
    return text, ""


def split_stamp(text: str) -> tuple[str, str]:
    """The text of the date and of the time of day. Either may be empty."""
    if ":" not in text:
        if compact := _COMPACT.fullmatch(text):
            return compact[1], f"{compact[2]}:{compact[3] or '00'}:{compact[4] or '00'}{compact[5] or ''}"
        if epoch := _EPOCH.fullmatch(text):
            day, seconds = divmod(int(epoch[1]), DAY_SECONDS)
            return date.fromordinal(UNIX_DAY + day).isoformat(), clock_text(seconds) + "Z"
        if serial := _SERIAL.fullmatch(text):
            day, seconds = int(serial[1]), day_fraction(serial[2] or "0")
            return date.fromordinal(EXCEL_DAY + day).isoformat(), clock_text(seconds) if serial[2] else ""
    elif text[8:9] == "T" and (compact := _COMPACT.fullmatch(text)):
        return compact[1], f"{compact[2]}:{compact[3] or '00'}:{compact[4] or '00'}{compact[5] or ''}"
    if not (clock := _CLOCK_START.search(text)):
        return text, ""
    if clock.start() == 0 and (late := re.search(r",? (\d{1,4}[./-]\w+[./-]\d{2,4})$", text)):
        return late[1], text[: late.start()]
    return text[: clock.start()], text[clock.start() :]


def day_fraction(decimals: str) -> int:
    """Seconds from the decimals of a day. Five of them or fewer cannot tell seconds apart, so they give minutes."""
    seconds = float(f"0.{decimals}") * DAY_SECONDS
    return round(seconds) if len(decimals) > 5 else round(seconds / 60) * 60


def clock_text(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def read_clock(text: str) -> Clock | None:
    if not (match := _CLOCK.fullmatch(" ".join(text.lower().replace("\N{MINUS SIGN}", "-").split()))):
        return None
    hour, minute, second = int(match[1]), int(match[2] or 0), float((match[3] or "0").replace(",", "."))
    half, zone, sign = match[4], match[5] or "", match[6]
    if half:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half == "p")
    seconds = hour * 3600 + minute * 60 + round(second)
    if minute > 59 or second >= 60 or seconds > DAY_SECONDS or (zone and zone not in ABBREVIATIONS):
        return None
    if sign:
        return Clock(seconds, int(f"{sign}1") * (int(match[7]) * 3600 + int(match[8] or 0) * 60), zone)
    hours = ABBREVIATIONS.get(zone)
    return Clock(seconds, None if hours is None else round(hours * 3600), zone)


def read_date(text: str) -> dict[str, int]:
    """Days since 1970 in each order that gives a real date: dmy, mdy or ymd, or 'any' where the form settles it."""
    plain = unicodedata.normalize("NFKD", text[:60].lower()).encode("ascii", "ignore").decode()
    if len(text) > 60 or re.search(r"[^a-z\d\s.,/_'-]", plain):
        return {}
    numbers, words = re.findall(r"\d+", plain), re.findall(r"[a-z]+", plain)
    if any(word not in _MONTHS and word not in _FILLERS for word in words):
        return {}
    # The last one, because 'mar' is also the Spanish and French Tuesday.
    month = next((str(_MONTHS[word]) for word in reversed(words) if word in _MONTHS), None)
    if len(numbers) == 1 and len(digits := numbers[0]) == 8:
        year_first = _days({"any": (digits[:4], digits[4:6], digits[6:])})
        if year_first:
            return year_first
        numbers = [digits[:2], digits[2:4], digits[4:]]
    if month and len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        return _days({"any": (year, month, day)})
    if len(numbers) != 3:
        return {}
    a, b, c = numbers
    if len(a) == 4:
        return _days({"any": (a, b, c)})
    return _days({"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)})


def _days(readings: dict[str, tuple[str, str, str]]) -> dict[str, int]:
    days = {}
    for order, (year_text, month, day) in readings.items():
        year = int(year_text)
        if len(year_text) == 2:
            year += 2000 if year < 70 else 1900
        if year in YEARS and len(month) <= 2 and len(day) <= 2:
            try:
                days[order] = date(year, int(month), int(day)).toordinal() - UNIX_DAY
            except ValueError:
                continue
    return days

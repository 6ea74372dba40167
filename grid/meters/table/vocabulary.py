"""What a header, a row label or a title says. The words themselves are data, in `vocabulary.toml`."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass
from fnmatch import translate
from functools import cache, lru_cache
from importlib.resources import files

from grid.meters.options import Unit

LONGEST_TEXT = 300
LONGEST_PHRASE = 3

_SPELLINGS: dict[Unit, str] = {
    "Wh": "wh,w h,watt hours,watt hour,wattstunden",
    "kWh": "kwh,k wh,kw h,k w h,kilowatt hours,kilowatt hour,kilo watt hours,kilowattstunden,kilowattuur",
    "MWh": "mwh,m wh,mw h,m w h,megawatt hours",
    "W": "w,watt,watts",
    "kW": "kw,k w,kwh h,kilowatt,kilowatts",
    "MW": "mw,m w,megawatt,megawatts",
}
UNIT_WORDS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split(",")}
# Why a column with this tag is not read.
UNWANTED = {
    "reactive": "reactive or apparent",
    "money": "money",
    "electrical": "not energy",
    "other": "not electricity at the meter",
    "derived": "derived",
}
FLOWS = frozenset({"import", "export", "use", "make", "delivery", "load", "pv", "net", "residual", "circuit"})
OWNERS = ("connection", "device", "customer")

_SYMBOLS = [
    (re.compile(pattern), words)
    for pattern, words in {
        r"[$€£¢]": " currency ",
        r"(?i)(?<![^\W_])\d+[ _-]?min[a-z]*": " ",
        r"%": " percent ",
        r"°": " temp ",
        r"(?i)/\s*[km]wh": " per kwh ",
        r"\b[AP]\+|\+[AP]\b": " import ",
        r"\b[AP]-(?!\w)|(?<!\w)-[AP]\b": " export ",
        r"^(?:AS|As)(?=[ _(]+(?i:k ?)?(?i:wh))": " export ",  # The Spanish "activa saliente".
        r"\b[RQ][+-](?!\w)": " reactive ",
        r"[(\[](V|A|mA)[)\]]": " volt ",
    }.items()
]
# IEC 62056-61: quantity, processing and tariff.
_OBIS = re.compile(r"(?<![\d.])([1-8]|16)\.(5|6|7|8|9|29)\.(\d)(?![\d.])")
_UNIT_IN_A_WORD = re.compile(r"(?i:kvarh?|kvah?|kwh|mwh)(?![a-z])|(?:kW|KW|MW)(?![a-zH])")
_IDENTIFIER = re.compile(r"(?<![^\W_])(?=(?:[A-Z]*\d){8})[A-Z\d]{9,40}(?![^\W_])")


@dataclass(frozen=True)
class Meaning:
    """`tags` are keys of the vocabulary. `rest` is what it leaves over, which may name a meter."""

    tags: frozenset[str] = frozenset()
    units: frozenset[Unit] = frozenset()
    rest: str = ""

    def has(self, *tags: str) -> bool:
        return not self.tags.isdisjoint(tags)

    def __or__(self, other: "Meaning") -> "Meaning":
        return Meaning(self.tags | other.tags, self.units | other.units, f"{self.rest} {other.rest}".strip())

    @property
    def unwanted(self) -> str | None:
        return next((reason for tag, reason in UNWANTED.items() if tag in self.tags), None)


@lru_cache(maxsize=4096)
def understand(text: str) -> Meaning:
    text = text[:LONGEST_TEXT]
    if found := _IDENTIFIER.search(text):
        # Before a meter's number stands whatever name its owner gave it.
        after = understand(text[found.end() :])
        known = after if after.has(*FLOWS) else understand(text[: found.start()]) | after
        return Meaning(known.tags, known.units, found.group())
    words = split_words(text)
    phrases, patterns = _entries()
    tags: set[str] = set()
    units: set[Unit] = set()
    rest: list[str] = []
    while words:
        length = next((n for n in range(LONGEST_PHRASE, 1, -1) if " ".join(words[:n]) in phrases), 1)
        phrase, words = " ".join(words[:length]), words[length:]
        matched = phrases.get(phrase) or {tag for tag, pattern in patterns.items() if pattern.match(phrase)}
        tags |= matched
        if phrase in UNIT_WORDS:
            units.add(UNIT_WORDS[phrase])
        elif length > 1 and matched <= FLOWS:
            units.update(UNIT_WORDS[word] for word in phrase.split() if word in UNIT_WORDS)
        elif not matched or not matched.isdisjoint(OWNERS):
            rest.append(phrase)
    if len(ways := tags & {"inward", "outward"}) == 1:
        tags = tags - {"import", "export"} | {"import" if "inward" in ways else "export"}
    return Meaning(frozenset(tags - {"filler"}), frozenset(units), " ".join(rest))


def split_words(text: str) -> list[str]:
    text = _OBIS.sub(_obis_words, text)
    for pattern, words in _SYMBOLS:
        text = pattern.sub(words, text)
    text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    text = _UNIT_IN_A_WORD.sub(lambda unit: f" {unit.group().lower()} ", text)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def identifier(text: str) -> str | None:
    found = _IDENTIFIER.search(text[:LONGEST_TEXT])
    return found.group() if found else None


def cells_meaning(kind: str) -> frozenset[str]:
    """The exact texts, in lower case, that the vocabulary lists under `cells`."""
    return frozenset(_vocabulary()["cells"][kind])


def _obis_words(code: re.Match[str]) -> str:
    flow = {"1": "import", "2": "export", "16": "net"}.get(code[1], "reactive")
    return f" {flow} {'max' if code[2] == '6' else ''} {'total' if code[3] == '0' else 'tariff'} "


@cache
def _vocabulary() -> dict[str, dict[str, list[str]]]:
    return tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text(encoding="utf-8"))


@cache
def _entries() -> tuple[dict[str, set[str]], dict[str, re.Pattern[str]]]:
    phrases: dict[str, set[str]] = {phrase: set() for phrase in UNIT_WORDS}
    patterns = {}
    for tag, entries in _vocabulary()["words"].items():
        for entry in entries:
            if "*" not in entry:
                phrases.setdefault(entry, set()).add(tag)
        if open_ended := [translate(entry) for entry in entries if "*" in entry]:
            patterns[tag] = re.compile("|".join(open_ended))
    return phrases, patterns

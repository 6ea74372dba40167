"""Units of price, as headers write them: EUR/MWh, $/MWHr, ct/kWh or price_per_kwh."""

import re
from typing import NamedTuple

PRICE_WORD = re.compile(r"price|preis|prix|prijs|precio|prezzo|pris|tarif|\b(rate|lb?mp|rrp)\b")

_KWH = {"kwh": 1, "mwh": 1000, "mwhr": 1000}
_CODES = "aud bgn brl cad chf czk dkk eur gbp huf inr jpy mxn nok nzd pln ron rsd sek sgd uah usd zar"
# A dollar or a krone could be any of several.
_WHOLE: dict[str, str | None] = {code: code.upper() for code in _CODES.split()}
_WHOLE |= {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP"}
_WHOLE |= dict.fromkeys(("$", "dollar", "dollars", "kr", "currency"))
_HUNDREDTHS: dict[str, str | None] = {"p": "GBP", "pence": "GBP", "rp": "CHF", "eurocent": "EUR", "eurocents": "EUR"}
_HUNDREDTHS |= dict.fromkeys(("c", "ct", "cts", "¢", "cent", "cents", "centimes", "céntimos", "øre", "öre", "ore"))


class PriceUnit(NamedTuple):
    """A price in this unit, over `divisor`, is in whole units of the currency per kWh."""

    divisor: int
    currency: str | None


def words_of(text: str) -> list[str]:
    """'SpotPrice (€/MWh)' has the words spot, price, € and mwh."""
    return re.findall(r"[^\W\d_]+|[$€£¢]", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:200]).lower())


def read_unit(text: str) -> PriceUnit | None:
    """None unless the text names one unit of energy, after money that is known or after a word for price."""
    words = [word for word in words_of(text) if word not in ("per", "pro", "par", "por", "je")]
    energies = [n for n, word in enumerate(words) if word in _KWH]
    if len(energies) != 1 or not energies[0]:
        return None
    before = words[energies[0] - 1]
    if before not in _WHOLE and before not in _HUNDREDTHS and not PRICE_WORD.search(before):
        return None
    # A lone letter is money only beside the unit, as in c€/kWh: elsewhere it may be a zone's name.
    money = [word for n, word in enumerate(words) if len(word) > 1 or not word.isalpha() or n == energies[0] - 1]
    cents = any(word in _HUNDREDTHS for word in money) or re.search(r"\bc ?[€$]", text.lower()) is not None
    currency = next(filter(None, (_WHOLE.get(word) or _HUNDREDTHS.get(word) for word in reversed(money))), None)
    return PriceUnit(_KWH[words[energies[0]]] * (100 if cents else 1), currency)

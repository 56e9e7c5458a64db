"""Units of power, energy and price, as options and headers spell them."""

import re
from dataclasses import dataclass
from typing import Literal

Quantity = Literal["power", "price"]

EXAMPLES: dict[Quantity, str] = {
    "power": "W, kW, MW, Wh, kWh or MWh",
    "price": "a currency per kWh or MWh, such as EUR/MWh, $/kWh or ct/kWh",
}

_KILO = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_HUNDREDTHS = re.compile(r"(?:euro?|€|us)?(?:c|ct|cts|cents?)€?|¢|p|pence|gbx|rp|[øöo]re", re.I)
_POWER = re.compile(r"([kmg]?)w(h?)", re.I)
_PRICE = re.compile(r"([^\d\s/]{0,12}?)\.? ?(?:/|\bper\b) ?([km])wh", re.I)
_PRICE_IN_HEADER = re.compile(
    r"(?:(?P<currency>[^\W\d]+[$€]?|[$€£¥¢])\.? ?)?(?:/|\b(?:per|pro|je)\b) ?(?P<per>[km]wh)\b"
    r"|(?P<code>\b(?:eur|usd|gbp|aud|cad|nzd|chf|dkk|nok|sek|ct|cents?|pence)|[$€£])"
    r" ?(?P<of>[km]wh)\b",
    re.I,
)
_POWER_IN_HEADER = re.compile(r"(?<![^\W\d])(?:[kmg]wh?|wh|w(?= *(?:[\])]|$)))(?!\w|/m)", re.I)


@dataclass(frozen=True)
class Unit:
    """A unit, and the factor that turns it into kW, kWh or currency per kWh."""

    quantity: Quantity
    scale: float
    is_energy: bool = False


def parse_unit(text: str) -> Unit | None:
    """The unit that the text names, in any letter case; None if it names none."""
    text = text.strip()
    if power := _POWER.fullmatch(text):
        return Unit("power", _KILO[power[1].lower()], is_energy=bool(power[2]))
    if price := _PRICE.fullmatch(text):
        money = 0.01 if _HUNDREDTHS.fullmatch(price[1]) else 1.0
        return Unit("price", money / _KILO[price[2].lower()])
    return None


def unit_in_header(header: str) -> str | None:
    """The one unit that a header mentions, as in `Load (kW)` or `price_eur_per_mwh`."""
    words = header[:200].replace("_", " ")
    if price := _PRICE_IN_HEADER.search(words):
        currency = price["currency"] or price["code"] or ""
        # In "cents incl. VAT per kWh" the money's unit stands apart.
        apart = re.search(r"\b(?:cents?|ct|pence)\b|¢", words, re.I)
        found = {f"{apart[0] if apart else currency}/{price['per'] or price['of']}"}
    else:
        found = set(_POWER_IN_HEADER.findall(words))
    units = {parse_unit(text) for text in found}
    return min(found) if len(units) == 1 and None not in units else None

"""Units of power, energy, price and temperature, as options and headers spell them."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

Quantity = Literal["power", "price", "temperature", "number"]
"""What a series measures. It is read in kW, currency per kWh, degrees Celsius, or with no unit."""

EXAMPLES: dict[Quantity, str] = {
    "power": "W, kW, MW, Wh, kWh or MWh",
    "price": "a currency per kWh or MWh, such as EUR/MWh, $/kWh or ct/kWh",
    "temperature": "C or F",
    "number": "number",
}


@dataclass(frozen=True)
class Unit:
    """A unit. `value * scale + offset` is in kW, kWh, currency per kWh or degrees Celsius."""

    quantity: Quantity
    scale: float = 1.0
    is_energy: bool = False
    offset: float = 0.0
    per_area: bool = False
    """Irradiance, which is read as the power on one square metre."""


_PLAIN = {
    "c": Unit("temperature"),
    "f": Unit("temperature", 5 / 9, offset=-160 / 9),
    "k": Unit("temperature", offset=-273.15),
    "number": Unit("number"),
}
_KILO = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_NO_LETTER_BEFORE = r"(?<![^\W\d])"
_TIMES = r"(?: ?[-·⋅•∙*.\u00d7\u2010\u2013] ?| )?"
_HOURS = r"(?:hours?|hrs?|heures?|stunden?|horas?|uur|h)"
_RESPELLINGS = [
    (re.compile(pattern, re.I), plain)
    for pattern, plain in (
        (rf"\b(?:(?:(k)ilo|(m)[eé]ga|(g)iga)[- ]?)?watts?(?={_HOURS}?\b)", r"\1\2\3W"),
        (r"\bквт", "kW"),
        (r"\bмвт", "MW"),
        (rf"(?<=W){_TIMES}ч\b", "h"),
        (rf"{_NO_LETTER_BEFORE}(k) (?=wh?\b)", r"\1"),
        (r"(?<=[\[(/])([mg]) (?=wh?\b)|^([mg]) (?=wh?$)", r"\1\2"),
        # "kW/h" is a common misspelling of kWh, and "kWh/h" is a mean power.
        (rf"{_NO_LETTER_BEFORE}([kmg]?w)(?:{_TIMES}{_HOURS}|/h|hs)\b(?! ?\d)", r"\1h"),
        (rf"{_NO_LETTER_BEFORE}([kmg]?w)h ?/ ?h\b", r"\1"),
        (r" ?/ ?m\^?2\b| m\^?[-\u2212]2\b", "/m2"),
        (
            r"(?:° ?|\bdeg(?:rees?)?\.? ?|\bgrad |\bo)(?:(c)(?:elsius)?|(f)(?:ahrenheit)?)\b",
            r"°\1\2",
        ),
        (r"\b(?:(c)elsius|(f)ahrenheit|(k)elvin)\b", r"°\1\2\3"),
    )
]
_HUNDREDTHS = re.compile(
    r"(?:euro?|€|us)?(?:c|ct|cts|cents?)€?|¢|p|pence|gbx|rp|rappen|snt|gr|[øöo]re", re.I
)
_POWER = re.compile(r"([kmg]?)w(h?)(/m2)?", re.I)
_PRICE = re.compile(r"([^\d/]{0,12}?)\.? ?(?:/|\bper\b) ?([km])wh", re.I)
_PRICE_IN_HEADER = re.compile(
    r"(?:(?P<currency>[^\W\d]+[$€]?|[$€£¥¢])\.? ?)?(?:/|\b(?:per|pro|je|par)\b) ?(?P<per>[km]wh)\b"
    r"|(?P<code>\b(?:eur|usd|gbp|aud|cad|nzd|chf|dkk|nok|sek|pln|czk|ct|cents?|pence)|[$€£])"
    r" ?(?P<of>[km]wh)\b",
    re.I,
)
_POWER_IN_HEADER = re.compile(
    rf"{_NO_LETTER_BEFORE}(?:[kmg]?wh?/m2|(?:[kmg]wh?|wh|w(?= *(?:[\])]|$)))(?!\w|/m))", re.I
)
_DEGREES_IN_HEADER = re.compile(
    r"(?<!\d)(?<!\d )°([cfk])\b|(?:temp|outdoor|ambient|bulb).*[ \[(]([cfk])[\])]?$", re.I
)


def parse_unit(text: str) -> Unit | None:
    """The unit that the text names, in any letter case; None if it names none."""
    text = _respell(text).strip("[]() ")
    if power := _POWER.fullmatch(text):
        return Unit("power", _KILO[power[1].lower()], bool(power[2]), per_area=bool(power[3]))
    if price := _PRICE.fullmatch(text):
        money = 0.01 if any(map(_HUNDREDTHS.fullmatch, price[1].split())) else 1.0
        return Unit("price", money / _KILO[price[2].lower()])
    return _PLAIN.get(text.lower().removeprefix("°"))


def unit_in_header(header: str) -> str | None:
    """The one unit that a header mentions, as in `Load (kW)` or `price_eur_per_mwh`."""
    words = _respell(header)
    if price := _PRICE_IN_HEADER.search(words):
        currency = price["currency"] or price["code"] or ""
        # In "cents incl. VAT per kWh" the currency is not next to the energy unit.
        apart = re.search(r"\b(?:cents?|ct|pence|[øö]re)\b|¢", words, re.I)
        found = {f"{apart[0] if apart else currency}/{price['per'] or price['of']}"}
    else:
        degrees = {"".join(groups).upper() for groups in _DEGREES_IN_HEADER.findall(words)}
        found = set(_POWER_IN_HEADER.findall(words)) or degrees
    units = {parse_unit(text) for text in found}
    return min(found) if len(units) == 1 and None not in units else None


def _respell(text: str) -> str:
    """The text with each unit in its usual symbols: `kW·h` and `kilowatt-hours` become `kWh`."""
    text = unicodedata.normalize("NFKC", text[:200].replace("º", "°")).replace("_", " ")
    text = " ".join(text.split())
    for pattern, plain in _RESPELLINGS:
        text = pattern.sub(plain, text)
    return text.strip()

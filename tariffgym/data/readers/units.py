"""Units as headers and users write them."""

import re
from dataclasses import dataclass, field

import numpy as np

from tariffgym.errors import InputError
from tariffgym.typed import plain


class UnitlessPriceError(InputError):
    """Prices state no unit, and are too large to be per kWh in most currencies."""


@dataclass(frozen=True)
class Unit:
    """Dividing by `divisor` gives kW, price per kWh, kW per kWp or litres per hour.

    An amount `per_interval` (kWh, litres) is also divided by its interval's hours.
    """

    text: str = field(compare=False)
    quantity: str
    divisor: float = 1.0
    per_interval: bool = False


_PER_KILO = {"": 1000.0, "k": 1.0, "m": 1e-3, "g": 1e-6}
_CENTS = r"ct|cts|c|¢|(?:euro ?)?cents?|centimes?|c€|c\$|€ ?ct|ceur|snt|p|pence|øre|öre|ore|rp|rappen|gr"
_MONEY = (
    r"[a-z]{0,2}[$€£¥₹₩]|euros?|dollars?|kr|zł|kč|ft|eur|usd|gbp|chf|nok|sek|dkk|isk|pln|czk|huf|ron|bgn|try|uah"
    r"|cad|aud|nzd|jpy|cny|rmb|inr|krw|sgd|hkd|twd|thb|myr|idr|php|vnd|brl|mxn|clp|cop|ars|zar|mad|tnd|dzd|egp|aed|sar"
)
_PER = r"\s*(?:/|per|pro|par|por)\s*"
_PRICE = re.compile(
    rf"(?<![^\W\d])(?:(?P<cents>(?-i:(?!C\$))(?:{_CENTS}))|{_MONEY})\.?(?P<per>{_PER}|\s+)(?P<prefix>[kmg]?)wh(?![a-z])",
    re.I,
)
_ANY_PRICE = re.compile(rf"(?:[a-z]{{3}})?{_PER}(?P<prefix>[kmg]?)wh", re.I)
PRICE_WORD = re.compile(r"pric(?:e|ing)|preis|prix|precio|prezzo|preço|prijs|pris(?![a-z])|hinta|cena|\blmp\b", re.I)
_ELECTRIC = re.compile(
    r"(?i:(?<![^\W\d])(?:[kmg]?w(?:[ ·.*-]?h(?:rs?|s)?)?|(?:kilo ?|mega ?)?watts?(?:[ -]?hours?)?)(?![^\W\d]))"
    r"|(?<=[a-z]{2})(?:kWh?|K[Ww][Hh]?|MWh?)(?![a-z])|(?<![A-Za-z])k[wW]h(?=[A-Z])|(?<=[a-z]{3})Wh?$"
)
# "Consumption / kWh" is how physicists write energy, so a slash alone does not make a price.
_PRICED_PER = re.compile(r"(?:(?i:\b(?:per|pro|par|por)|(?:cost|rate|tariff?|kosten)\s*/)|\b[A-Z]{3}/)\s*$")
_PER_PEAK = re.compile(rf"{_PER}kw[pc]?(?![a-z])", re.I)
_PER_HOUR = re.compile(r"\s*/\s*h(?![a-z])", re.I)
_PER_OTHER = re.compile(r"\s*/\s*(?:m|km|k|sq|ft|o)(?![a-z])|/ ", re.I)  # W/m², Wh/km, "w/o"
_LITRES = re.compile(r"(?:^|[(\[]|\s(?=lit))(l|lit(?:re|er)s?)(?:\s*/\s*(h|min))?\s*(?:$|[)\]])", re.I)
_WEATHER_UNITS = {"°C": "°C", "degC": "°C", "W/m²": "W/m²", "W/m2": "W/m²", "m/s": "m/s"}
OTHER_WEATHER_UNIT = re.compile(r"°\s*F\b|fahrenheit|(?:kWh?|[kM]?J)/c?m|km/h|\bmph\b|\bknots\b", re.I)


def too_dear(prices: np.ndarray) -> bool:
    """Whether prices are more likely per MWh, or in cents, than per kWh. In kroner, a kWh has cost 5."""
    sizes = np.abs(prices[np.isfinite(prices)])
    return bool(len(sizes) and (np.median(sizes) > 6 or np.quantile(sizes, 0.9) > 15))


def find_unit(label: str) -> Unit | None:
    """The unit that a header states, as in "Load (kW)", "Consumo_kWh" or "Day-ahead Price [EUR/MWh]"."""
    label = plain(label[:300]).replace("_", " ").strip()
    label = re.sub(r"((?:^|[(\[/] ?)[mg]|\bk) (?=wh?\b)", r"\1", label, flags=re.I)  # "K Wh" is not Wh
    priced = PRICE_WORD.search(label) is not None
    match = _PRICE.search(label)
    # "CT kWh" and "P kWh" are meter channels, so a bare space stands for "per" only after a price or a currency.
    if match and (match["per"].strip() or priced or not match["cents"]):
        return Unit(match[0], "price", (100 if match["cents"] else 1) / _PER_KILO[match["prefix"].lower()])
    # A unit in brackets outranks one in the name: "5 kW array (Wh)".
    for part in [*re.findall(r"[(\[]([^()\[\]]*)[)\]]", label), label]:
        if unit := _electric(part, priced):
            return unit
    if match := _LITRES.search(label):
        per = (match[2] or "").lower()
        return Unit(match[0].strip("([]) "), "flow", 1 / 60 if per == "min" else 1.0, per_interval=not per)
    return None


def _electric(label: str, priced: bool) -> Unit | None:
    for match in _ELECTRIC.finditer(label):
        before, after = label[: match.start()], label[match.end() :]
        if re.search(r"(?<![\w.])[\d.,]+ ?$", before):  # a rating, as in "7 kW charger"
            continue
        if _PER_OTHER.match(after) or re.search(r"(?:co2\w*|\bk?g)\s*/\s*$", before, re.I):
            return None
        word = match[0].lower()
        divisor, energy = _PER_KILO["" if word[0] == "w" else word[0]], "h" in word
        if energy and (priced or _PRICED_PER.search(before)):
            return Unit(f"per {match[0]}", "price", 1 / divisor)
        if per := _PER_PEAK.match(after):
            return Unit(match[0] + per[0], "yield", divisor, energy)
        if per := _PER_HOUR.match(after):
            return Unit(match[0] + per[0], "power", divisor)
        return Unit(match[0], "power", divisor, energy)
    return None


def whole_unit(text: str) -> Unit | None:
    """The unit, if `text` is one and nothing more."""
    text = plain(text).strip("()[]. ").replace("_", " ")
    unit = find_unit(text)
    if unit and unit.text.replace(" ", "") == text.replace(" ", ""):
        return unit
    if match := _ANY_PRICE.fullmatch(text):
        return Unit(text, "price", 1 / _PER_KILO[match["prefix"].lower()])
    return None


def parse_unit(text: str) -> Unit:
    """The `unit` argument."""
    if isinstance(text, str) and text in _WEATHER_UNITS:
        return Unit(_WEATHER_UNITS[text], "weather")
    unit = whole_unit(text) if isinstance(text, str) else None
    if unit is None:
        raise InputError(
            f"unit={text!r} is not known; use W, kW, MW, Wh, kWh or MWh, a price unit such as 'EUR/MWh', 'ct/kWh' "
            "or 'per kWh', 'W/kWp', 'l' for litres, or '°C', 'W/m²' or 'm/s' for weather"
        )
    return unit

"""The units in a heading or beside a number, and what they do to the number."""

import re
from functools import lru_cache

from derdispatch.model.attributes import ATTRIBUTES
from derdispatch_client.errors import InputError
from derdispatch_replay.fleet_file.records import Entry
from derdispatch_replay.history.cells import SCALES, key, shown, units_in

_SYMBOLS = {"€": "EUR", "£": "GBP"}
_CODES = r"usd|eur|gbp|cad|aud|nzd|chf|(?-i:(?![KMG]WH)[A-Z]{3})(?= ?/)"
# Some are here only so that they are refused by name.
_WORDS = {
    "": "per|in",
    "$": "dollars?",
    "EUR": "euros?",
    "cents": "cents?|ct|pence|p",
    "hour": "hour|hr|h",
    "day": "day|d",
    "month": "month|mo",
    "year": "year|yr",
    "litres": "litres?|liters?|l",
    "gallons": "gallons?|gal",
    "c": "c",
    "f": "f",
    "%": "percent|pct",
}
_TOKEN = re.compile(
    rf"[$€£¢%]|(?<![a-z])(?<!watt[ -])(?:{_CODES}|{'|'.join(_WORDS.values())})(?![a-z])", re.IGNORECASE
)
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=(?!Wh)[A-Z][a-z]|[MG]Wh?$)")
_NUMBER = re.compile(r"([^\d.,(+-]*)([-+(]?[\d.,' ]*\d(?:[eE][-+]?\d+)?[-)]?)(.*)")

MONEY = {"peak_charge_per_mw", "price_slope", *(each.name for each in ATTRIBUTES if "money" in each.unit)}
_IMPLIED = {"peak_charge_per_mw": {"month"}, "daily_supply_mwh": {"day"}}
_NEEDS = {
    "mwh": "one unit of energy: kWh, MWh or GWh",
    "mw": "one unit of power: kW, MW or GW",
    "hour": "to be per hour",
    "day": "to be per day",
    "litres": "to be in litres",
    "c": "to be in °C",
}


@lru_cache(4096)
def stem(heading: str) -> str:
    """A name without its units, letter case, spaces or punctuation."""
    return key(_TOKEN.sub(" ", _WORD_BREAK.sub(" ", heading))) or key(heading)


@lru_cache(4096)
def units_of(text: str) -> frozenset[str]:
    """The keys of `SCALES` and of `_WORDS` that a text names, and any currency's code."""
    return frozenset({*units_in(text), *map(_unit, _TOKEN.findall(_WORD_BREAK.sub(" ", text)))} - {""})


def _unit(token: str) -> str:
    named = (unit for unit, words in _WORDS.items() if re.fullmatch(words, token, re.IGNORECASE))
    return next(named, "cents" if token == "¢" else _SYMBOLS.get(token, token.upper()))


def is_unit(text: str) -> bool:
    """Whether it holds units and nothing else."""
    rest = _TOKEN.sub(" ", text)
    # `key` keeps a unit that stands alone, so it is given a word to keep in its place.
    return key(rest) in SCALES or key(f"x {rest}") == "x"


def currencies(units: frozenset[str]) -> set[str]:
    return {each for each in units if each == "$" or each.isupper()}


def split(cell: str) -> tuple[str, frozenset[str]]:
    """The number, and the units typed beside it, as in "$12/kW-month"."""
    match = _NUMBER.fullmatch(cell) if len(cell) < 60 else None
    if (
        not match
        or not (beside := f"{match[1]} {match[3]}".strip())
        or not units_of(beside)
        or not is_unit(beside)
    ):
        return cell, frozenset()
    return match[2].strip(), units_of(beside)


def scale(name: str, entry: Entry, typed: frozenset[str], is_share: bool) -> float:
    """The factor that brings a value to the units in its field's name."""
    headed, own = units_of(entry.heading), units_of(name)
    given, factor = set(headed | typed) - _IMPLIED.get(name, set()), 1.0
    if is_share and "%" in given:
        given, factor = given - {"%"}, 0.01
    if name in MONEY:
        cents = {"cents", "c"}
        if headed & cents and currencies(typed) and not typed & cents:
            raise InputError(
                f"{entry.place}: {shown(entry.value)} is not in cents, as its heading is; use one"
            )
        factor = 0.01 if given & cents else 1.0
        given -= cents | currencies(headed | typed)
    for unit in own & SCALES.keys():
        like = {each for each in given & SCALES.keys() if each.endswith("h") == unit.endswith("h")}
        if len(like) == 1:
            ratio = SCALES[next(iter(like))] / SCALES[unit]
            factor *= 1 / ratio if f"per_{unit}" in name else ratio
            given = given - like | {unit}
    if given != own:
        needs = " and ".join(_NEEDS[each.replace("k", "m")] for each in sorted(own)) or "no unit"
        period = "".join(f", and covers one {each}" for each in _IMPLIED.get(name, ()))
        raise InputError(f"{entry.place}: {shown(entry.heading)} needs {needs}{period}; name it like {name}")
    return factor

"""What a cell's text means: a name, a unit or a number."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from derdispatch_client.errors import InputError
from derdispatch_replay.history.options import DecimalMark

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Place = Callable[[int], str]
"""Names the file and the line of the cell with this index."""

# How many MW, or MWh, there are in each unit.
SCALES = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3, "wh": 1e-6, "kwh": 1e-3, "mwh": 1.0, "gwh": 1e3}

CURRENCY = r"[$€£¥¢]|(?<![a-z])(?:usd|eur|gbp|aud|cad|nzd|chf|dkk|nok|sek)(?![a-z])"

_PREFIXED = r"(?:[kmg]w|(?:kilo|mega|giga)watts?)(?:hr?|[ -]?hours?)?"
_UNIT = re.compile(
    rf"(?i:(?<![a-z]){_PREFIXED}(?![a-z])|(?<=[(\[_])wh?(?=[)\]]|$)|(?<![a-z])watts?(?![a-z])|^wh?$)"
    r"|(?<=[a-z])(?:[kK]W|[MG][Ww])h?$"
)
PER_ENERGY = r"(?:/|(?<![a-z])per).?[kmg]w(?:hr?)?(?![a-z])"
_PRICE = re.compile(
    rf"(?i){CURRENCY}|{PER_ENERGY}|price|tariff|preis|prix|(?<![a-z])(lb?mp|rrp|smp|mcp|hoep)(?![a-z])"
)
_TRAILING_UNIT = re.compile(rf"(?<=[\d.)\s-])\s*({_PREFIXED}|wh?|%)$", re.IGNORECASE)
_BLANK = re.compile(r"|-+|nan|n/?a|n\.a\.|null|none|missing|suspect|#[a-z/0]+[!?]?", re.IGNORECASE)
_NUMERIC = re.compile(
    rf"[-+(]?(({CURRENCY}) ?[-(]?)?[.,]?\d[\d.,' ]*(e[-+]?\d+)?[-)]?"
    rf"( ?([kmg]?wh?|%|({CURRENCY}|ct?|p)(/[kmg]wh)?|/[kmg]wh))?",
    re.IGNORECASE,
)
_TIMELIKE = re.compile(
    r"\d:\d\d|(?<!\d)\d{1,4}([-/.])\d\d?\1\d{1,4}(?!\d)|\d{8}T\d\d|\d{4}年"
    r"|\d[- ]?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-., ]*\d\d"
    r"|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.? \d\d?\w{0,2},? \d{4}",
    re.IGNORECASE,
)
_PROSE = re.compile(
    r"(?i)(?<![a-z])(?!jan|feb|mar[c\W]|apr|ju[nl]|aug|sep|oct|nov|dec|(mon|tues|wednes|thurs|fri|satur|sun)day"
    r"|tues|thur|[a-z]{2}[sd]t\b)[a-z]{4}"
)
_PLAIN = re.compile(r"-?\d+(\.\d\d?|\.\d{4,})?", re.ASCII)
_SPELLINGS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(
        r"[-+]?(?=\.?\d)(\d*|[1-9]\d{0,2}([, '])\d{3}(\2\d{3})*)(\.\d*)?([eE][-+]?\d+)?", re.ASCII
    ),
    "comma": re.compile(
        r"[-+]?(?=,?\d)(\d*|[1-9]\d{0,2}([. '])\d{3}(\2\d{3})*)(,\d*)?([eE][-+]?\d+)?", re.ASCII
    ),
}
_TO_PYTHON = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}
_TYPOGRAPHY = str.maketrans("−–—‐’", "----'")


class Stored(str):
    """A number that a workbook stores as a number, so that its point is a decimal point."""

    __slots__ = ()


def clean(text: str) -> str:
    """Without what cannot be seen, and with typographic forms made plain."""
    words = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).split()
    return "".join(filter(str.isprintable, " ".join(words))).strip()


def shown(text: str) -> str:
    """A user's text, short and safe to print."""
    return repr(text if len(text) <= 100 else text[:97] + "...")


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(shown, names[:30])) + (", ..." if len(names) > 30 else "")


def key(name: str) -> str:
    """A name without its unit, letter case, spaces or punctuation."""
    bare = re.sub(r"[\W_]", "", _UNIT.sub("", re.sub(rf"(?i)\bin (?={_PREFIXED})", "", name))).casefold()
    return bare or re.sub(r"[\W_]", "", name).casefold()


def units_in(text: str) -> set[str]:
    """The keys of `SCALES` that a heading names."""
    found = (match[0].lower() for match in _UNIT.finditer(text))
    return {unit[0].strip("w") + ("wh" if "h" in unit else "w") for unit in found}


def is_prose(cell: str) -> bool:
    """Whether a cell holds a word that is no part of a date or a time."""
    return bool(_PROSE.search(cell))


def is_price(heading: str) -> bool:
    return bool(_PRICE.search(heading))


def is_blank(cell: str) -> bool:
    return bool(_BLANK.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell))


@lru_cache(1024)  # Daily files repeat their times of day.
def is_time(cell: str) -> bool:
    return len(cell) < 60 and bool(_TIMELIKE.search(cell))


def looks_like_data(cell: str) -> bool:
    return is_number(cell) or is_time(cell)


def split_unit(cell: str) -> tuple[str, str | None]:
    """The number, and the unit typed beside it."""
    match = _TRAILING_UNIT.search(cell) if len(cell) < 60 else None
    if not match:
        return cell, None
    return cell[: match.start()].strip(), "%" if match[1] == "%" else units_in(match[1]).pop()


def numbers(
    cells: Sequence[str], place: Place, mark: DecimalMark | None, separator: str, tell: Callable[[str], None]
) -> Floats:
    """The cells' values, NaN where blank.

    1,234 can be read two ways. The other cells settle it, or else `mark`, or else a comma between columns.
    """
    values = np.full(len(cells), np.nan)
    proof: dict[DecimalMark, int] = {}
    doubtful: dict[int, dict[DecimalMark, float]] = {}
    for index, cell in enumerate(cells):
        if isinstance(cell, Stored):
            values[index] = float(cell)
        elif plain := _PLAIN.fullmatch(cell):
            values[index] = float(cell)
            if plain[1]:
                proof.setdefault("point", index)
        elif not is_blank(cell):
            readings = _readings(cell)
            if not readings:
                raise InputError(
                    f"{place(index)}: {shown(cell)} is not a number; correct it or leave it blank"
                )
            if len(readings) == 1:
                proof.setdefault(next(iter(readings)), index)
            if len(set(readings.values())) == 1:
                values[index] = next(iter(readings.values()))
            else:
                doubtful[index] = readings
    if len(proof) == 2:
        point, comma = proof["point"], proof["comma"]
        raise InputError(
            f"{place(comma)}: {shown(cells[comma])} has a decimal comma, but {shown(cells[point])} "
            f"({place(point)}) has a decimal point; use one mark throughout"
        )
    if doubtful:
        first, readings = next(iter(doubtful.items()))
        settled = next(iter(proof), mark)
        if settled is None and separator != ",":
            raise InputError(
                f"{place(first)}: {shown(cells[first])} may be {readings['point']:g} or "
                f"{readings['comma']:g}; give the decimal mark with --decimal point or --decimal comma"
            )
        if settled is None and "," in cells[first]:
            tell(f"{place(first)}: {shown(cells[first])} is read as {readings['point']:g}; see --decimal")
        values[list(doubtful)] = [each[settled or "point"] for each in doubtful.values()]
    return values


def _readings(cell: str) -> dict[DecimalMark, float]:
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    elif cell.endswith("-"):
        cell = "-" + cell[:-1]
    return {
        mark: float(cell.translate(_TO_PYTHON[mark]))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(cell)
    }

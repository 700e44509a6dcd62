"""A column's numbers, converted from the unit that its heading, its cells or the table's title names."""

import re
from typing import Literal

import numpy as np

from derdispatch_client.errors import InputError
from derdispatch_client.wire.base import MAX_MW
from derdispatch_replay.history.cells import (
    CURRENCY,
    PER_ENERGY,
    SCALES,
    Floats,
    is_price,
    numbers,
    shown,
    split_unit,
    units_in,
)
from derdispatch_replay.history.frames import Columns, Frame
from derdispatch_replay.history.pieces import ReadContext

Quantity = Literal["power", "energy", "price", "temperature", "number"]

_MAX_PRICE = 1e9
_CENTS = re.compile(
    r"(?i)¢|(?<![a-z])((euro?|us)?(cents?|cts?)|pence|[øö]re|rp)(?![a-z])|(?<![a-z])[cp].?(/|per|kwh)"
)
# Prices, shares, apparent power and multiples, which would otherwise pass for MW or MWh.
_OTHER_UNIT = re.compile(
    rf"(?i)[$€£%]|{PER_ENERGY}|(?<![a-z])(?:twh?|[km]var?|thousands?|millions?)(?![a-z])"
    r"|[(\[][x']? ?1?,?000s?[)\]]|(?<!\d)1?,?000s?[ _]?[kmg]w"
)
_FAHRENHEIT = re.compile(r"(?i)fahrenheit|(?<![a-z])(deg)?f(?![a-z])")


def read_values(
    quantity: Quantity, frame: Frame, heading: str, columns: Columns, at: int, context: ReadContext
) -> tuple[Floats, str]:
    """The values in MW, MWh, money per MWh or °C, and the file's own unit in words.

    Power that is given as energy comes back in MWh, with a unit that ends in "an interval".
    """
    cells, limit = columns.cells[at], MAX_MW
    scale, zero, unit = 1.0, 0.0, "as it stands"
    if quantity == "price":
        scale, unit = _price_unit(frame, heading, cells)
        limit = _MAX_PRICE
    elif quantity in ("power", "energy"):
        scale, unit = _power_unit(frame, heading, cells, context, is_energy=quantity == "energy")
    elif quantity == "temperature":
        scale, zero, unit = (5 / 9, 32, "in °F") if _FAHRENHEIT.search(heading) else (1, 0, "in °C")
    values = numbers(cells, columns.place, context.options.decimal, frame.separator, context.tell)
    values = (values - zero) * scale
    if len(huge := np.flatnonzero(np.abs(values) > limit)):
        raise InputError(
            f"{columns.place(huge[0])}: {shown(cells[huge[0]])} is over the limit of {limit:,.0f}"
            f"{' MW' * (quantity == 'power')}; correct it, or put the unit in the header"
        )
    return values, unit


def _power_unit(
    frame: Frame, heading: str, cells: list[str], context: ReadContext, *, is_energy: bool
) -> tuple[float, str]:
    """Takes any typed unit off the cells."""
    if other := _OTHER_UNIT.search(heading):
        raise InputError(
            f"{frame.name}: {shown(other[0].strip())} in {shown(heading)} is not a unit that is read; "
            "choose another --column, or give the values in kW, MW or GW" + "h" * is_energy
        )
    stated = units_in(heading)
    for index, cell in enumerate(cells):
        if cell[-1:].isalpha():
            cells[index], typed = split_unit(cell)
            stated |= {typed} if typed else set()
    if not stated and (stated := units_in(re.sub(f"(?i){PER_ENERGY}", "", frame.titles))) - {"mw"}:
        context.tell(f"{frame.name}: the unit is taken from the title, as {shown(heading)} names none")
    unit = _only_unit(frame, heading, stated)
    if not unit:
        return 1.0, f"in MW{'h' * is_energy} (assumed)"
    if is_energy and not unit.endswith("h"):
        raise InputError(f"{frame.name}: {shown(heading)} is a power; give an energy, in kWh, MWh or GWh")
    return SCALES[unit], f"in {_spelled(unit)}" + " an interval" * (unit.endswith("h") and not is_energy)


def _price_unit(frame: Frame, heading: str, cells: list[str]) -> tuple[float, str]:
    """Takes any typed currency and unit off the cells."""
    if units_in(heading) and not (is_price(heading) or _CENTS.search(heading)):
        raise InputError(
            f"{frame.name}: {shown(heading)} is a power or an energy; if it holds prices all the same, "
            "put a unit such as $/MWh in its header"
        )
    typed = set()
    for index, cell in enumerate(cells):
        if not cell.replace(".", "").lstrip("-").isdigit() and re.search(r"\d", cell):
            words = re.findall(rf"(?i){CURRENCY}|(?<=[\d ])(?:[cp]|[a-z]{{2}})[a-z /]*$|/ ?[kmg]wh", cell)
            for word in words:
                cell = cell.replace(word, "")
            cells[index] = cell.replace("- ", "-").strip()
            typed.add(" ".join(words))
    if odd := [each for each in typed if each and not (is_price(each) or _CENTS.search(each))]:
        raise InputError(f"{frame.name}: {shown(odd[0])} under {shown(heading)} is not a unit of price")
    text = " ".join([heading, *typed])
    if not units_in(text):
        text += " " + " ".join(re.findall(rf"(?i)[^\s(\[]* ?{PER_ENERGY}", frame.titles))
    # Some operators write $/MW for the price of an hour's MW.
    unit = _only_unit(frame, heading, {each.removesuffix("h") + "h" for each in units_in(text)})
    in_cents = bool(_CENTS.search(text))
    if in_cents and not unit:
        raise InputError(
            f"{frame.name}: {shown(heading)} is in cents, but of what is not said; "
            "put cents/kWh or cents/MWh in its header"
        )
    if not unit:
        return 1.0, "per MWh (assumed; a unit such as $/kWh in the header changes it)"
    return (0.01 if in_cents else 1) / SCALES[unit], f"{'in cents ' * in_cents}per {_spelled(unit)}"


def _only_unit(frame: Frame, heading: str, units: set[str]) -> str:
    if len(units) > 1:
        raise InputError(
            f"{frame.name}: {shown(heading)} may be in {' and '.join(sorted(map(_spelled, units)))}; "
            "put one unit in its header, and keep to it"
        )
    return next(iter(units), "")


def _spelled(unit: str) -> str:
    return re.sub("[mgw]", lambda letter: letter[0].upper(), unit)

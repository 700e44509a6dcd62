"""From the core's arrays and units to the solver's tiles, and back."""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array, compact
from derdispatch.solvers.core import Core
from derdispatch.solvers.structured import barrier, daily
from derdispatch.solvers.structured.lanes import (
    WIDTH,
    Lanes,
    if_positive,
    inline,
    kernel,
    lane,
    larger,
    set_lane,
    smaller,
    spread,
)
from derdispatch.solvers.structured.layout import ABSORB, SUPPLY, Integers, Row, Table, Tiles, at, limits_of

_NONE, _NO_STEPS = np.zeros(0), np.zeros((1, 0))


class Inputs(NamedTuple):
    """The core's own numbers, for each class. What is not in use is empty, and reads as zero.

    Limits are [step, class], with a single step for one that never varies.
    """

    retention: Array
    min_soc_mwh: Array
    max_soc_mwh: Array
    max_supply_mw: Array
    max_absorb_mw: Array
    soc_weight: Array
    power_weight: Array
    initial_soc_mwh: Array
    step_hours: float
    unit: float  # of the solver's costs
    charge_loss: Array = _NONE  # 1 − efficiency
    discharge_loss: Array = _NONE
    supply_cost_per_mwh: Array = _NONE
    absorb_cost_per_mwh: Array = _NONE
    stored_value_per_mwh: Array = _NONE
    min_wanted_mwh: Array = _NO_STEPS
    max_wanted_mwh: Array = _NO_STEPS
    evenness: Array = _NONE
    allowance_mwh: Array = _NO_STEPS  # [day, class]; zero where it cannot bind


class Outputs(NamedTuple):
    """The classes' part of the answer, [step, class]."""

    power_mw: Array
    soc_mwh: Array
    soc_price: Array
    overlap_mw: Array  # if power has two pieces
    daily_price: Array  # [day, class]


def inputs_of(core: Core, unit: float) -> Inputs:
    limits, money = core.limits, core.money
    arrays = {name: compact(rows) for name, rows in limits.series.items()}
    arrays |= {"soc_weight": core.soc_weight, "power_weight": core.power_weight}
    arrays["initial_soc_mwh"] = core.initial_soc_mwh
    if limits.losses:
        arrays["charge_loss"], arrays["discharge_loss"] = (1 - each for each in limits.losses)
    if money:
        arrays["soc_weight"] = core.soc_weight + 2 * core.step_hours * money.discomfort_weight
        for name in ("supply_cost_per_mwh", "absorb_cost_per_mwh", "stored_value_per_mwh"):
            arrays[name] = getattr(money, name)
    if wanted := core.shortfall:
        arrays |= {"min_wanted_mwh": wanted.min_soc_mwh, "max_wanted_mwh": wanted.max_soc_mwh}
        arrays["evenness"] = wanted.evenness
    if core.daily:
        # An allowance of zero is kept by the power limits (objectives.py), so it cannot bind either.
        allowance = core.daily.allowance_mwh
        most = core.daily.used_mwh(limits.max_supply_mw, core.step_hours)
        arrays["allowance_mwh"] = np.where(allowance < most, allowance, 0.0)
    packed = {name: _floats(array) for name, array in arrays.items()}
    return Inputs(step_hours=float(core.step_hours), unit=float(unit), **packed)


def _floats(array: Array) -> Array:
    """Of one kind, since each other kind would have the solver compiled again."""
    return np.array(array, np.float64, order="C", copy=None if array.flags.behaved else True)


def outputs_for(core: Core, tiles: Tiles) -> Outputs:
    steps, count = shape = core.limits.shape
    return Outputs(
        power_mw=np.empty(shape),
        soc_mwh=np.empty(shape),
        soc_price=np.empty(shape),
        overlap_mw=np.empty((steps if tiles.first_soc > 1 else 0, count)),
        daily_price=np.zeros((len(core.daily.allowance_mwh) if core.daily else 0, count)),
    )


def varying_tiles(core: Core, order: Integers) -> Integers:
    """Those in which some limit is not the same at every step."""
    changing = [rows for rows in map(compact, core.limits.series.values()) if len(rows) > 1]
    if not changing or len(order) <= WIDTH:
        return np.arange(bool(changing))
    varies = np.zeros(len(order), bool)
    for rows in changing:
        varies |= (rows != rows[0]).any(axis=0)
    return np.flatnonzero(varies[order]) // WIDTH


@kernel
def _read(by_class: Array, columns: Integers, buffer: Row) -> Lanes:
    """The numbers of a tile's classes. Spare lanes get zero."""
    for i in range(WIDTH):
        set_lane(buffer, "lanes", i, by_class[columns[i]] if i < len(columns) and len(by_class) else 0.0)
    return buffer.lanes


@inline
def _read_at(limit: Array, t: int, columns: Integers, buffer: Row) -> Lanes:
    return _read(limit[t if len(limit) > 1 else 0], columns, buffer)


@kernel
def _write(by_class: Array, columns: Integers, buffer: Row, lanes: Lanes) -> None:
    buffer.lanes = lanes
    for i in range(len(columns)):
        by_class[columns[i]] = lane(buffer, "lanes", i)


@inline
def _set_piece(piece: Row, weight: Lanes, cost: Lanes, to_grid: Lanes) -> None:
    piece.weight, piece.cost, piece.damping, piece.to_grid = weight, cost, spread(0.0), to_grid


@kernel
def load(inputs: Inputs, columns: Integers, buffer: Row, tiles: Tiles, tile: int) -> None:
    own, pieces, soc = tiles.classes[tile], tiles.pieces[tile], tiles.first_soc
    hours, per_unit, none = inputs.step_hours, 1 / inputs.unit, spread(0.0)
    for i in range(WIDTH):
        set_lane(own, "present", i, 1.0 if i < len(columns) else 0.0)
    own.initial_soc = _read(inputs.initial_soc_mwh, columns, buffer) / hours
    own.stored_value = _read(inputs.stored_value_per_mwh, columns, buffer) * (hours * per_unit)

    # What the grid gets for each MW drawn from store, and gives for each MW put in
    out, back = (
        1 - _read(inputs.discharge_loss, columns, buffer),
        1 / (1 - _read(inputs.charge_loss, columns, buffer)),
    )
    u = _read(inputs.power_weight, columns, buffer) * per_unit
    a = _read(inputs.supply_cost_per_mwh, columns, buffer) * (hours * per_unit)
    _set_piece(pieces[SUPPLY], u * out * out, a * out, out)
    if soc > 1:
        b = _read(inputs.absorb_cost_per_mwh, columns, buffer) * (hours * per_unit)
        _set_piece(pieces[ABSORB], u * back * back, -b * back, back)
    _set_piece(
        pieces[soc], _read(inputs.soc_weight, columns, buffer) * (hours * hours * per_unit), none, none
    )
    if len(pieces) > soc + 1:
        q = _read(inputs.evenness, columns, buffer) * (hours * hours * per_unit)
        _set_piece(pieces[soc + 1], q, -hours * per_unit * own.present, none)
        _set_piece(pieces[soc + 2], q, hours * per_unit * own.present, none)
        for t in range(tiles.point.shape[2]):
            tiles.point[tile, soc, t].s_low = _read(inputs.min_wanted_mwh[t], columns, buffer) / hours
            tiles.point[tile, soc, t].s_high = _read(inputs.max_wanted_mwh[t], columns, buffer) / hours

    rows = limits_of(tiles, tile)
    for t in range(len(rows)):
        limits = rows[t]
        limits.retention = _read_at(inputs.retention, t, columns, buffer)
        limits.min_soc = _read_at(inputs.min_soc_mwh, t, columns, buffer) / hours
        limits.max_soc = _read_at(inputs.max_soc_mwh, t, columns, buffer) / hours
        limits.min_power = -_read_at(inputs.max_absorb_mw, t, columns, buffer) / back
        limits.max_power = _read_at(inputs.max_supply_mw, t, columns, buffer) / out


@kernel
def load_allowances(
    inputs: Inputs, columns: Integers, buffer: Row, tiles: Tiles, tile: int, days: daily.Daily, entry: int
) -> None:
    """Place what each day uses: as the placed classes supply, but well within the allowance."""
    own, none = tiles.classes[tile], spread(0.0)
    _set_piece(days.piece[entry], none, none, none)
    for d in range(days.used.shape[1]):
        allowance = _read(inputs.allowance_mwh[d], columns, buffer)
        days.days[entry, d].is_limited = if_positive(allowance, 1.0, 0.0)
        high, supplied = allowance / (inputs.step_hours * tiles.pieces[tile, SUPPLY].to_grid), none
        for t in daily.steps_of(days, d):
            supplied += tiles.point[tile, SUPPLY, t].value
        high = if_positive(allowance, high, own.power_size)
        low = -high - own.power_size
        barrier.place(days.used[entry, d], smaller(supplied, high * 0.5), low, high, own.margin, high - low)
        days.days[entry, d].price = 0.0


@kernel
def unload(
    inputs: Inputs,
    columns: Integers,
    buffer: Row,
    tiles: Tiles,
    tile: int,
    soc_price: Table,
    outputs: Outputs,
) -> None:
    """Write power, within its limits, the SoC that it gives, and the price of SoC."""
    point, pieces, x = tiles.point[tile], tiles.pieces[tile], tiles.classes[tile].initial_soc
    for t in range(len(soc_price)):
        limits = at(limits_of(tiles, tile), t)
        if tiles.first_soc > 1:
            supply = smaller(larger(point[SUPPLY, t].value, 0.0), limits.max_power)
            absorb = smaller(larger(point[ABSORB, t].value, limits.min_power), 0.0)
            drawn, supply, absorb = (
                supply + absorb,
                supply * pieces[SUPPLY].to_grid,
                absorb * pieces[ABSORB].to_grid,
            )
            power = supply + absorb
            _write(outputs.overlap_mw[t], columns, buffer, smaller(supply, -absorb))
        else:
            drawn = power = smaller(larger(point[0, t].value, limits.min_power), limits.max_power)
        x = limits.retention * x - drawn
        _write(outputs.soc_price[t], columns, buffer, soc_price[t].lanes)
        _write(outputs.power_mw[t], columns, buffer, power + 0.0)  # Adding zero turns −0.0 into 0.0.
        _write(outputs.soc_mwh[t], columns, buffer, x * inputs.step_hours)


@kernel
def unload_daily_prices(
    inputs: Inputs, columns: Integers, buffer: Row, pieces: Table, days: Table, outputs: Outputs
) -> None:
    for d in range(len(days)):
        price = days[d].price * (inputs.unit / inputs.step_hours) / pieces[SUPPLY].to_grid
        _write(outputs.daily_price[d], columns, buffer, price)

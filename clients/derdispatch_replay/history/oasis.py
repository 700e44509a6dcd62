"""CAISO OASIS: net demand is the load report less the renewables report."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import key, listed
from derdispatch_replay.history.frames import Frame
from derdispatch_replay.history.pieces import Piece, ReadContext, read_values, to_utc, usual_interval
from derdispatch_replay.history.series import Series
from derdispatch_replay.history.stamps import DAY, read_stamps
from derdispatch_replay.history.tables import UnsuitableError
from derdispatch_replay.history.zones import PACIFIC, local

LOAD = "OASIS load"
_RENEWABLES = "OASIS renewables "


def is_term(piece: Piece) -> bool:
    return piece.part.startswith("OASIS")


def read_oasis(frame: Frame, context: ReadContext) -> list[Piece]:
    """A piece for the load, or one for each hub and kind."""
    at = {name: index for index, name in enumerate(frame.keys)}
    is_load = "tacareaname" in at
    labels = ["tacareaname"] if is_load else ["tradinghub", "renewabletype"]
    if not {"mw", "marketrunid", *labels} <= set(at):
        raise UnsuitableError(
            f"{frame.name} is an OASIS report other than SLD_FCST and SLD_REN_FCST; use those two"
        )
    if context.role == "disturbance":
        raise UnsuitableError(
            f"{frame.name} is an OASIS report, not a disturbance; pass it as INPUT or with --actual"
        )
    run = "ACTUAL" if context.role == "actual" else context.options.market_run.upper()
    # The load report files its real-time runs under RTM, and tells them apart by EXECUTION_TYPE.
    run_at, execution_at = at["marketrunid"], at.get("executiontype", at["marketrunid"])
    runs: set[str] = set()
    plain = cache(lambda label: key(label).upper())

    def wanted(row: list[str]) -> bool:
        if is_load and plain(row[at["tacareaname"]]) != "CAISOTAC":
            return False
        own = plain(row[execution_at if plain(row[run_at]) == "RTM" else run_at])
        runs.add(own)
        return own == run

    others = [at["mw"], *(at[label] for label in labels)]
    columns = frame.collect(at["intervalstarttimegmt"], others, context.tell, wanted)
    if not runs:
        raise UnsuitableError(f"{frame.name} has no rows{' for CA ISO-TAC' * is_load}; download it again")
    if not columns.lines:
        remedy = "--actual needs that run" if context.role == "actual" else "choose with --market-run"
        raise UnsuitableError(f"{frame.name} has no market run {run}, only {listed(sorted(runs))}; {remedy}")
    values, _ = read_values(frame, "MW", columns, 1, context)
    stamps = read_stamps(
        columns.cells[0], columns.place, context.options.date_order, context.tell, american=True
    )
    _, times, _, _ = to_utc(stamps, values[:, None], columns, "UTC", context, published=True)
    terms: dict[str, list[int]] = defaultdict(list)
    for index, names in enumerate(zip(*columns.cells[2:], strict=True)):
        terms[LOAD if is_load else f"{_RENEWABLES}{plain(names[0])} {plain(names[1]).lower()}"].append(index)
    what = (
        "SLD_FCST; 'MW' of CA ISO-TAC" if is_load else "SLD_REN_FCST; 'MW' of every hub and kind, subtracted"
    )
    found = (
        f"CAISO OASIS {what}; market run {run}; 'INTERVALSTARTTIME_GMT' as each interval's start; zone UTC"
    )
    lines, interval = np.asarray(columns.lines), usual_interval(times)
    return [
        Piece(frame.name, found, PACIFIC, times[rows], values[rows], lines[rows], interval, part)
        for part, rows in terms.items()
    ]


def net_demand(
    pieces: list[Piece], join: Callable[[list[Piece]], Series], note: Callable[[str], None]
) -> Piece:
    """Load less every hub's solar and wind. A time that lacks one of them is blank."""
    parts = sorted({piece.part for piece in pieces})
    if LOAD not in parts or len(parts) == 1:
        held, lacking = ("SLD_FCST", "SLD_REN_FCST") if LOAD in parts else ("SLD_REN_FCST", "SLD_FCST")
        raise InputError(
            f"{pieces[0].name} is OASIS's {held}, which alone is not net demand; "
            f"add the report {lacking} for the same days and market run"
        )
    terms = {part: join([piece for piece in pieces if piece.part == part]) for part in parts}
    load = terms.pop(LOAD)
    net = load.values.copy()
    covered = {kind: np.zeros(len(net), bool) for kind in ("solar", "wind")}
    partial = []
    for part, term in terms.items():
        # Hubs come and go over the years. More than a day from its own rows, one is absent and not blank.
        exists = (load.times > term.first - DAY) & (load.times < term.last + DAY)
        index = np.searchsorted(term.times, load.times).clip(max=len(term.times) - 1)
        net -= np.where(term.times[index] == load.times, term.values[index], np.where(exists, np.nan, 0))
        covered.get(part.split()[-1], np.zeros(len(net), bool))[exists] = True
        partial.append((part, term, exists))
    net[~(covered["solar"] & covered["wind"])] = np.nan
    if np.isnan(net).all():
        raise InputError(
            f"OASIS load runs from {local(load.first, PACIFIC)} to {local(load.last, PACIFIC)}, but no "
            "time in that span has both solar and wind; download SLD_REN_FCST for the same days"
        )
    for part, term, exists in partial:
        if not np.isnan(net[~exists]).all():
            note(
                f"OASIS has {part.removeprefix(_RENEWABLES)} only from {local(term.first, PACIFIC)} to "
                f"{local(term.last, PACIFIC)}; at other times net demand is without it."
            )
    first = next(piece for piece in pieces if piece.part == LOAD)
    lines = np.zeros(len(net), np.int64)
    return replace(first, times=load.times, values=net, lines=lines, part="")

"""CAISO OASIS: its price reports, and net demand as the load report less the renewables report."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import listed
from derdispatch_replay.history.frames import Frame
from derdispatch_replay.history.labels import NoSuchRowsError, label_key, label_of
from derdispatch_replay.history.pieces import Layout, Piece, ReadContext
from derdispatch_replay.history.plain import read_parts
from derdispatch_replay.history.series import Joiner
from derdispatch_replay.history.stamps import PACIFIC
from derdispatch_replay.history.tables import UnsuitableError
from derdispatch_replay.history.zones import local

_LOAD = "OASIS load"
_CHOSEN_LOAD = "OASIS load, chosen with --column"
_RENEWABLES = "OASIS renewables"
_WHOLE_AREA = "CA ISO-TAC"


def is_term(piece: Piece) -> bool:
    return piece.part.startswith("OASIS")


def read_oasis(frame: Frame, context: ReadContext) -> list[Piece]:
    keys = frame.keys
    if "lmptype" in keys and (values := [i for i, name in enumerate(keys) if name in ("mw", "prc", "value")]):
        if context.role != "prices":
            raise UnsuitableError(f"{frame.name} is an OASIS report of prices; pass it with --prices")
        # The day-ahead report heads its prices MW.
        frame.header[values[0]] += " ($/MWh)"
        return read_parts(
            frame, {"": values[0]}, context, Layout("CAISO OASIS", PACIFIC, where={"lmptype": "LMP"})
        )
    is_load = "tacareaname" in keys
    split = () if is_load else ("tradinghub", "renewabletype")
    if not {"mw", "marketrunid", *split} <= set(keys):
        raise UnsuitableError(
            f"{frame.name} is an OASIS report other than SLD_FCST, SLD_REN_FCST and those of LMPs; use those"
        )
    if context.role in ("disturbance", "prices"):
        raise UnsuitableError(f"{frame.name} is an OASIS report of power; pass it as INPUT or with --actual")
    run = "ACTUAL" if context.role == "actual" else context.options.market_run.upper()
    # The load report files its real-time runs under RTM, and tells them apart by EXECUTION_TYPE.
    run_at = keys.index("marketrunid")
    execution_at = keys.index("executiontype") if "executiontype" in keys else run_at
    runs: set[str] = set()

    def is_of_run(row: list[str]) -> bool:
        own = label_key(row[execution_at if label_key(row[run_at]) == "rtm" else run_at]).upper()
        runs.add(own)
        return own == run

    if is_load:
        is_chosen = context.chosen(frame.name, ["MW", _WHOLE_AREA]) is not None
        part, name = _CHOSEN_LOAD if is_chosen else _LOAD, "SLD_FCST"
    else:
        part, name = _RENEWABLES, "SLD_REN_FCST, subtracted for every hub and kind"
    where = {"tacareaname": _WHOLE_AREA} if is_load else {}
    layout = Layout(f"CAISO OASIS {name}; market run {run}", PACIFIC, where=where, split=split)
    try:
        return read_parts(frame, {part: keys.index("mw")}, context, layout, is_of_run)
    except UnsuitableError as error:
        if isinstance(error, NoSuchRowsError) or not runs or run in runs:
            raise
    remedy = "--actual needs that run" if context.role == "actual" else "choose with --market-run"
    raise UnsuitableError(f"{frame.name} has no market run {run}, only {listed(sorted(runs))}; {remedy}")


def net_demand(pieces: list[Piece], joiner: Joiner, note: Callable[[str], None]) -> Piece:
    """Load less every hub's solar and wind. A time that lacks one of them is blank."""
    loads = [piece for piece in pieces if piece.part != _RENEWABLES]
    kinds: dict[str, dict[str, list[Piece]]] = {}
    for piece in pieces:
        if piece.part == _RENEWABLES:
            kind = label_key(label_of(piece, "RENEWABLE_TYPE") or "")
            hub = label_key(label_of(piece, "TRADING_HUB") or "").upper()
            kinds.setdefault(kind, {}).setdefault(f"{hub} {kind}", []).append(piece)
    if not loads or not (kinds or loads[0].part == _CHOSEN_LOAD):
        held, lacking = ("SLD_FCST", "SLD_REN_FCST") if loads else ("SLD_REN_FCST", "SLD_FCST")
        raise InputError(
            f"{pieces[0].name} is OASIS's {held}, which alone is not net demand; add the report {lacking} "
            "for the same days and market run" + ", or take the load alone with --column MW" * bool(loads)
        )
    load = joiner.series(loads)
    net = load.values.copy()
    for hubs in kinds.values():
        net -= joiner.total({name: joiner.join(each) for name, each in hubs.items()}).at(load.times)
    if not kinds:
        note("The series is OASIS's load alone: solar and wind are not taken from it.")
    elif np.isnan(net).all() or not {"solar", "wind"} <= kinds.keys():
        raise InputError(
            f"OASIS load runs from {local(load.first, PACIFIC)} to {local(load.last, PACIFIC)}, but no "
            "time in that span has both solar and wind; download SLD_REN_FCST for the same days"
        )
    return replace(
        loads[0], times=load.times, values=net, lines=np.zeros(len(net), np.int64), part="", labels={}
    )

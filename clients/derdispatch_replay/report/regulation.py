"""How well a run's signals were met."""

from datetime import datetime, timedelta

import numpy as np
from pydantic import BaseModel

from derdispatch_replay.run import Run

_DECIMALS = 6  # Shares that agree in these are equal.


class HardestHour(BaseModel):
    """Of the hours from the run's start, that with the least share met; among equals, the most wanted."""

    start: datetime
    wanted_mwh: float
    share_met: float


class Regulation(BaseModel):
    """Energy is counted either way, so that up and down do not cancel. With none wanted, shares are None."""

    outside_signal: bool
    band_mw: float
    minutes: float
    least_band_mw: float  # the fleet's, as sent, on either side at any step
    wanted_mwh: float
    unmet_mwh: float
    share_met: float | None
    hardest_hour: HardestHour | None


def regulation_of(run: Run) -> Regulation | None:
    if (record := run.regulated) is None:
        return None
    area, wanted, missed = run.scenario.area, record.wanted_mwh, record.missed_mwh
    hardest = None
    if len(hours := np.flatnonzero(wanted)):
        shares = np.round(1 - missed[hours] / wanted[hours], _DECIMALS)
        worst = np.lexsort((-wanted[hours], shares))[0]
        start = run.scenario.time(0) + timedelta(hours=int(hours[worst]))
        hardest = HardestHour(start=start, wanted_mwh=wanted[hours[worst]], share_met=shares[worst])
    return Regulation(
        outside_signal=run.scenario.outside_signal is not None,
        band_mw=area.regulation_mw,
        minutes=area.regulation_minutes,
        least_band_mw=min(each.sum(axis=1).min() for each in (record.up_mw, record.down_mw)),
        wanted_mwh=wanted.sum(),
        unmet_mwh=round(missed.sum(), _DECIMALS),
        share_met=round(1 - missed.sum() / wanted.sum(), _DECIMALS) if hardest else None,
        hardest_hour=hardest,
    )

"""A dispatch's regulation bands: what is held back before the solve, and what is published after it."""

from collections.abc import Iterator

import numpy as np

from derdispatch.engine.figures import figure
from derdispatch.engine.situation import Situation
from derdispatch.engine.warnings import when
from derdispatch.model.bands import Bands, Reserve
from derdispatch.model.limits import Array, Limits
from derdispatch.model.outlook import REGULATION, Outlook
from derdispatch_client.wire.dispatch import DispatchWarning

_ROUNDING = 1e-3  # A band that is short by less than this share is whole.


def wanted_band_mw(situation: Situation, ahead: Outlook) -> Array | None:
    """By step: as forecasts give it, or else the area's. None if there is none at any step."""
    if REGULATION not in ahead.series and not situation.area.regulation_mw:
        return None
    posted = ahead.series.get(REGULATION, np.full(len(ahead.values_mw), np.nan))
    wanted = np.where(np.isnan(posted), situation.area.regulation_mw, posted)
    return wanted if wanted.any() else None


def reserve_for(situation: Situation, wanted_mw: Array, limits: Limits, soc_mwh: Array) -> Reserve:
    hours = situation.area.regulation_minutes / 60
    most = situation.fleet.max_regulation_mw * situation.fleet.expected_delivery
    return Reserve.shared_out(wanted_mw, most, hours, limits, soc_mwh, situation.step_hours)


def band_shortfalls(
    situation: Situation, wanted_mw: Array, reserve: Reserve, bands: Bands
) -> Iterator[DispatchWarning]:
    held = np.minimum(bands.up.power_mw.sum(axis=1), bands.down.power_mw.sum(axis=1))
    short = np.flatnonzero(held < (1 - _ROUNDING) * wanted_mw)
    if len(short):
        worst = short[np.argmax((wanted_mw - held)[short])]
        is_offered = reserve.power_mw[worst].sum() >= (1 - _ROUNDING) * wanted_mw[worst]
        cause = (
            "other limits come first"
            if is_offered
            else "the classes offer no more; see their max_regulation_mw"
        )
        yield DispatchWarning(
            code="regulation_shortfall",
            detail=f"the band is short {when(situation, short)}, by up to "
            f"{figure((wanted_mw - held)[worst])} MW of {figure(wanted_mw[worst])} MW, since {cause}",
        )

"""Spikes and gaps, within the span that is used."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import Floats
from derdispatch_replay.history.options import Options
from derdispatch_replay.history.series import Series
from derdispatch_replay.history.zones import local

LONGEST_SHORT_GAP = 3600
_LONGEST_SPIKE = 3
_LISTED = 5
_ALL_NINES = (999, 9_999, 99_999, 999_999)


def find_spikes(values: Floats, *, around_zero: bool) -> NDArray[np.bool_]:
    """Runs of up to three values that lie far from the median of the seven around them.

    Far is measured against the series' roughness and its size, so that the unit does not matter. Net demand
    is smooth for its size; a disturbance, which is `around_zero`, is not.
    """
    filler = np.isin(np.abs(values), _ALL_NINES) | ((values == 0) & (not around_zero))
    if len(values) < 4 * _LONGEST_SPIKE or filler.all():
        return np.zeros(len(values), bool)
    windows = sliding_window_view(np.pad(values, _LONGEST_SPIKE, mode="reflect"), 2 * _LONGEST_SPIKE + 1)
    distance = np.abs(values - np.median(windows, axis=1))
    # At either end the window is one-sided, and an ordinary ramp moves its median.
    ends = np.r_[:_LONGEST_SPIKE, -_LONGEST_SPIKE:0]
    distance[ends] -= 2 * np.quantile(np.abs(np.diff(values)), 0.75)
    roughness = np.quantile(np.abs(np.diff(values, 2)), 0.75)
    size = np.quantile(np.abs(values[~filler]), 0.9)
    if around_zero:
        limit = max(25 * roughness, 3 * size)
    else:
        limit = max(6 * roughness, np.clip(25 * roughness, 0.15 * size, 0.5 * size))
    spiked = np.asarray(distance > limit)
    # Some exports write 0 or -9999 for a missing value: a run of any length, entered or left by a jump.
    jumps = np.abs(np.diff(values, prepend=values[0], append=values[-1])) > limit
    for first, after in np.flatnonzero(np.diff(filler, prepend=False, append=False)).reshape(-1, 2):
        spiked[first:after] |= jumps[first] or jumps[after]
    return spiked


@dataclass(frozen=True)
class Inspection:
    """Notes the faults of one series between `start` and `end`."""

    label: str
    start: int
    end: int
    zone: str
    options: Options
    note: Callable[[str], None]

    def spikes(self, series: Series, *, around_zero: bool) -> Series:
        spiked = find_spikes(series.values, around_zero=around_zero)
        # A value also reaches into the span by interpolation, as far as its neighbours' middles.
        middles = series.middles
        reaches = (np.append(middles[1:], series.last) > self.start + (series.ends - series.times) / 2) & (
            np.append(series.first, middles[:-1]) < self.end - (series.ends - series.times) / 2
        )
        inside = (series.ends > self.start) & (series.times < self.end)
        found = np.flatnonzero(spiked & (inside | reaches))
        if len(found):
            places = _first_few(
                [
                    f"{series.values[i]:,.6g} MW at {local(series.times[i], self.zone)}"
                    for i in found[:_LISTED]
                ],
                len(found),
            )
            if self.options.despike:
                self.note(f"Spikes in {self.label} were replaced by interpolation: {places}.")
            else:
                self.note(f"Spikes in {self.label} were kept: {places}. --despike removes them.")
        if not self.options.despike or not spiked.any() or spiked.all():
            return series
        return replace(series, values=np.interp(middles, middles[~spiked], series.values[~spiked]))

    def gaps(self, series: Series, *, held: bool) -> None:
        how = "by holding the last value" if held else "by a straight line"
        begins, ends = series.ends[:-1], series.times[1:]
        inside = (ends > begins) & (ends > self.start) & (begins < self.end)
        long = ends - begins > LONGEST_SHORT_GAP

        def spans(chosen: NDArray[np.bool_]) -> str:
            found = np.flatnonzero(chosen)
            texts = [f"{local(begins[i], self.zone)} to {local(ends[i], self.zone)}" for i in found[:_LISTED]]
            return _first_few(texts, len(found))

        if (inside & long).any():
            if not self.options.fill_gaps:
                raise InputError(
                    f"{self.label} has no values for over an hour: {spans(inside & long)}; add the data, "
                    f"avoid it with --start and --days, or bridge it {how} with --fill-gaps"
                )
            self.note(f"Gaps of over an hour in {self.label} were filled {how}: {spans(inside & long)}.")
        if (inside & ~long).any():
            done = f"filled {how}" if held else "interpolated"
            self.note(f"Gaps of up to an hour in {self.label} were {done}: {spans(inside & ~long)}.")


def _first_few(texts: list[str], count: int) -> str:
    return "; ".join(texts) + (f"; and {count - len(texts):,} more" if count > len(texts) else "")

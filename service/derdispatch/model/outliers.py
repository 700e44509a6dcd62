"""Leaving out the SoC readings that the figures which suit the rest cannot explain, such as a bad day's."""

import numpy as np

from derdispatch.model.fleet import Indices
from derdispatch.model.likelihood import Figures, Likelihood, Mask
from derdispatch.model.limits import Array

ODD_READING = 6.0  # times as far off as is typical
MOST_LEFT_OUT = 0.4  # Past this share, the readings contradict each other.
_ODD_SPELL = 3.5  # times the typical mean square
_SPELL_SECONDS, _LEAST_IN_SPELL = 6 * 3600, 12
_ROUNDS = 3
_PART = 0.4  # One bad day in a week cannot reach both this much at its start and this much at its end.
_LEAST_IN_PART = 12
_ROUNDING = 1e-4  # of readings whose size is 1


def typical(distances: Array) -> float:
    """The standard deviation, as judged by the median, which a few wild values do not move."""
    return 1.4826 * float(np.median(distances))


def without_outliers(likelihood: Likelihood, start: Figures, seconds_apart: float) -> Likelihood | None:
    """None if too many would have to go. `seconds_apart` is the usual time between readings."""
    offered = len(likelihood.counts)
    for _ in range(_ROUNDS):
        off = np.abs(likelihood.best(start, fit_gain=True).surprises)
        is_wild = off > ODD_READING * max(typical(off), _ROUNDING)
        if not is_wild.any():
            break
        likelihood = _without(likelihood, is_wild)
        if likelihood.counts.sum() < (1 - MOST_LEFT_OUT) * offered:
            return None
    in_spell = max(round(_SPELL_SECONDS / seconds_apart), _LEAST_IN_SPELL)
    likelihood = _without_odd_spells(likelihood, start, np.arange(likelihood.counts.sum()) // in_spell)
    return likelihood if likelihood.counts.sum() >= (1 - MOST_LEFT_OUT) * offered else None


def _without_odd_spells(likelihood: Likelihood, start: Figures, spell: Indices) -> Likelihood:
    """A fit to all readings would take a bad day for drift, and so hide it.

    So the early and the late readings are fitted apart, and the fit that better explains most spells judges.
    """
    place, part = np.arange(len(spell)), int(_PART * len(spell))
    if part < _LEAST_IN_PART:
        return likelihood

    def judged(left_out: Mask) -> tuple[float, Mask]:
        """How badly a fit to the others explains the better spells, and which readings are in odd ones."""
        figures = _without(likelihood, left_out).best(start, fit_gain=True).figures
        surprises, variances = likelihood.innovations(figures)
        variances = np.maximum(variances, _ROUNDING**2)
        squares, logs = (
            np.bincount(spell, each) / np.bincount(spell)
            for each in (surprises**2 / variances, np.log(variances))
        )
        is_odd = squares > _ODD_SPELL * max(np.median(squares), 1.0)
        # A fault seldom begins and ends with a spell, and its edges are the part that is hard to see.
        is_near = np.convolve(is_odd, np.ones(3))[1:-1] > 0
        return float(np.quantile(squares + logs, 1 - MOST_LEFT_OUT)), (
            is_near if len(is_odd) > 12 else is_odd
        )[spell]

    _, is_odd = min(judged(place >= part), judged(place < len(spell) - part), key=lambda each: each[0])
    if is_odd.any() and (~is_odd).sum() >= part:  # A fit to all the good ones may clear some of the others.
        _, is_odd = judged(is_odd)
    return _without(likelihood, is_odd)


def _without(likelihood: Likelihood, left_out: Mask) -> Likelihood:
    """`left_out` has an entry for each reading that counts so far."""
    counts = likelihood.counts.copy()
    counts[likelihood.counts] = ~left_out
    return likelihood.only(counts)

"""How well a class's figures explain its SoC readings: the Kalman filter's likelihood, and its maximum.

From one reading z to the next, with A the share of SoC kept and U what power drew from store,

    d_k = z_k − A_k z_{k−1} + U_k        var d_k = Q_k + R_k + A_k² R_{k−1}
    cov(d_k, d_{k+1}) = −A_{k+1} R_k

where Q is the drift in between and R a reading's variance. Factorising that tridiagonal matrix is the
filter of `estimate.py`, started with no knowledge of the SoC. LAPACK does it in one call, with no loop here.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from derdispatch.model.dynamics import after_steps
from derdispatch.model.fleet import Indices
from derdispatch.model.limits import Array

Mask = NDArray[np.bool_]

_LEAST_RETENTION = 1e-6
_MOST_GROWTH = 3.0  # The search allows a retention above 1, but only so that SoC grows by e³ at most.
_LEAST_VARIANCE = 1e-16  # of readings whose size is 1; below it lies rounding
_MOST_TRIALS = 40


class Figures(NamedTuple):
    retention: float
    delivery: float  # of setpoints, in the steps with no power reading
    gain: float  # what SoC shows of measured power; 1 if the meters and the efficiencies are right
    drift: float  # q², one step's variance
    noise: float  # a typical reading's variance


class Best(NamedTuple):
    figures: Figures
    errors: Figures  # standard errors; infinite for a figure of which the readings say nothing
    surprises: Array  # for each reading that counts: how far it was from what was expected


@dataclass(frozen=True)
class Likelihood:
    """The time from the first reading to the last, cut into pieces at each step's end and at each reading."""

    soc: Array  # [reading]
    noise_shares: Array  # [reading]: its variance over a typical one's
    reading: Indices  # [piece]: the number of the reading that it follows
    steps: Array  # [piece]: its length
    declared_retention: Array  # [piece], and NaN where the class's own holds
    drawn_measured: Array  # [piece]: what a whole step would draw, by a power reading
    drawn_sent: Array  # [piece]: the same by the setpoint, where there is no reading
    counts: (
        Mask  # [reading after the first]: whether its d counts. Where it does not, the filter starts anew.
    )

    def only(self, counts: Mask) -> "Likelihood":
        return replace(self, counts=counts)

    def best(self, start: Figures, *, fit_gain: bool) -> Best:
        """The variances' common scale has a closed form, and what is left is a problem of least squares."""
        from scipy.optimize import least_squares  # It is slow to import, and most runs fit nothing.

        pieces = self.counts[self.reading]
        free = {
            "retention": np.isnan(self.declared_retention[pieces]).any(),
            "delivery": self.drawn_sent[pieces].any(),
            "gain": fit_gain and self.drawn_measured[pieces].any(),
        }
        names = [name for name, is_free in free.items() if is_free]
        longest = np.bincount(self.reading, self.steps).max()
        ranges = {"retention": (0.0, min(np.exp(_MOST_GROWTH / max(longest, 1)), 1.2))}
        low, high = np.array([*(ranges.get(name, (-np.inf, np.inf)) for name in names), (0, 1)]).T

        def figures_of(x: Array) -> Figures:
            return start._replace(**dict(zip(names, x[:-1], strict=True)), drift=x[-1], noise=1 - x[-1])

        def residuals(x: Array) -> Array:
            surprises, variances = self.innovations(figures_of(x))
            scaled: Array = surprises * np.sqrt(np.exp(np.log(variances).mean()) / variances)
            return scaled

        first = [*(getattr(start, name) for name in names), start.drift / (start.drift + start.noise)]
        found = least_squares(
            residuals, np.clip(first, low, high), bounds=(low, high), x_scale="jac", max_nfev=_MOST_TRIALS
        )
        figures = figures_of(found.x)
        surprises, variances = self.innovations(figures)
        scale = max(float(np.mean(surprises**2 / variances)), _LEAST_VARIANCE)
        figures = figures._replace(drift=scale * figures.drift, noise=scale * figures.noise)

        def errors_at(more_drift: float) -> Figures:
            raised = figures._replace(drift=figures.drift + min(more_drift, scale))
            return self._errors(raised, [*names, "drift", "noise"])

        # Errors grow with the drift, so one that is fitted too low would make them all too small.
        # They are taken at a drift one error higher, and the drift's own at the top of its interval.
        errors = errors_at(errors_at(0.0).drift)
        return Best(figures, errors._replace(drift=errors_at(2 * errors.drift).drift), surprises)

    def innovations(self, figures: Figures) -> tuple[Array, Array]:
        """How far each reading is from what the earlier ones let one expect, and the variance of that."""
        from scipy.linalg import lapack

        declared = self.declared_retention
        retention = np.maximum(np.where(np.isnan(declared), figures.retention, declared), _LEAST_RETENTION)
        drawn = figures.gain * self.drawn_measured + figures.delivery * self.drawn_sent
        zero, one = np.zeros(1), np.ones(1)
        moved, drifted = after_steps(zero, zero, retention, drawn, one, self.steps)
        log_kept = self.steps * np.log(retention)
        log_between = np.bincount(self.reading, log_kept)
        lasting = np.exp(np.cumsum(log_between)[self.reading] - np.cumsum(log_kept))  # until the next reading
        kept, noise = np.exp(log_between), figures.noise * self.noise_shares
        differences = self.soc[1:] - kept * self.soc[:-1] - np.bincount(self.reading, lasting * moved)
        diagonal = figures.drift * np.bincount(self.reading, lasting**2 * drifted)
        diagonal += noise[1:] + kept**2 * noise[:-1]
        rows = np.flatnonzero(self.counts)
        beside = np.where(np.diff(rows) == 1, -kept[rows[1:]] * noise[rows[1:]], 0.0)
        variances, below, _ = lapack.dpttrf(diagonal[rows] * (1 + 1e-12), beside)
        factor = np.array([np.ones(len(variances)), np.append(below, 0.0)])
        surprises, _ = lapack.dtbtrs(factor, differences[rows], uplo="L")
        return surprises, variances

    def _errors(self, figures: Figures, names: list[str]) -> Figures:
        """From Fisher's information, or from the scatter of the readings' scores where that says more.

        The second holds even if some readings are noisier than the model thinks.
        """
        surprises, variances = self.innovations(figures)
        by_mean, by_variance = np.empty((2, len(names), len(surprises)))
        for row, name in enumerate(names):
            change = 1e-6 * (figures.drift + figures.noise if name in ("drift", "noise") else 1.0)
            moved = self.innovations(figures._replace(**{name: getattr(figures, name) + change}))
            by_mean[row] = (moved[0] - surprises) / change / np.sqrt(variances)
            by_variance[row] = np.log(moved[1] / variances) / change
        information = by_mean @ by_mean.T + by_variance @ by_variance.T / 2
        standard = surprises / np.sqrt(variances)
        scores = by_variance * (standard**2 - 1) / 2 - by_mean * standard
        size = np.sqrt(np.maximum(information.diagonal(), 1e-100))
        # The small ridge makes the error huge, and not undefined, where two figures cannot be told apart.
        inverse = np.linalg.inv(information / np.outer(size, size) + 1e-12 * np.eye(len(names)))
        scatter = ((inverse @ (scores / size[:, np.newaxis])) ** 2).sum(axis=1)
        errors = np.sqrt(np.maximum(inverse.diagonal(), scatter)) / size
        return Figures(*[np.inf] * 5)._replace(**dict(zip(names, errors.tolist(), strict=True)))

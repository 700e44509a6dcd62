"""A class's figures from its record, each with a standard error or with the reason why there is none."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from derdispatch.model.likelihood import Best, Figures, Likelihood, Mask
from derdispatch.model.outliers import MOST_LEFT_OUT, ODD_READING, typical, without_outliers
from derdispatch.model.record import ClassRecord
from derdispatch_client.wire.learning import ClassFit, Fitted

Result = Fitted | str  # a figure, or the reason why there is none

LEAST_READINGS = 24
_MOST_READINGS = 10_000  # of SoC; more are thinned evenly
_LEAST_ERROR = 1e-7  # as a share: what the search and rounding leave even of exact readings
_CLEAR = 4  # standard errors
_NO_CHANGE_MWH = 1e-9
_ROUGHEST_DELIVERY = 0.1  # A standard error above these gives no number.
_ROUGHEST_RETENTION = 0.02  # at steps of five minutes


class _FromSoc(NamedTuple):
    retention: Result
    delivery: Result
    model_error_mwh: Result
    used: int = 0
    left_out: int = 0


def fit_class(record: ClassRecord) -> ClassFit:
    """The delivery comes from power readings if they can tell, and otherwise from SoC, as the rest does."""
    delivery, is_odd = _delivery_by_power(record)
    measured = int((~np.isnan(record.measured_mw)).sum())
    by_soc = _by_soc(record)
    if measured < LEAST_READINGS and np.nan_to_num(record.sent_mw).any():
        delivery = by_soc.delivery
    results = {
        "retention": by_soc.retention,
        "expected_delivery": delivery,
        "model_error_mwh": by_soc.model_error_mwh,
    }
    return ClassFit.model_validate(
        {
            **{name: None if isinstance(each, str) else each for name, each in results.items()},
            "reasons": {name: each for name, each in results.items() if isinstance(each, str)},
            "step_seconds": record.step_seconds,
            "soc_readings": by_soc.used,
            "power_readings": measured - int(is_odd.sum()),
            "readings_left_out": by_soc.left_out + int(is_odd.sum()),
        }
    )


def retention_scale(step_seconds: float) -> float:
    """A difference in retention at five minutes is this many times as large at another step."""
    return min(step_seconds / 300, 6.0)


# From power readings


def _delivery_by_power(record: ClassRecord) -> tuple[Result, Mask]:
    """Measured over sent power, by least squares. Also returns which steps were left out."""
    is_odd = np.zeros(len(record.sent_mw), bool)
    if len(is_odd) and np.isnan(record.sent_mw).all():
        return "there are no setpoints to compare the power with; add them", is_odd
    if not np.nan_to_num(record.sent_mw).any():
        return "the class was sent no power in this span; choose a span in which it was dispatched", is_odd
    steps = np.flatnonzero(~np.isnan(record.measured_mw + record.sent_mw))
    sent, measured = record.sent_mw[steps], record.measured_mw[steps]
    # A shortfall lasts a while, so whole hours count as the independent trials.
    hour = np.unique(steps * record.step_seconds // 3600, return_inverse=True)[1]
    weight, product = np.bincount(hour, sent**2), np.bincount(hour, sent * measured)
    busy = weight > 1e-4 * weight.max(initial=0)
    if busy.sum() < 6:
        return "power was measured in under six hours with a setpoint; report more, or widen the span", is_odd
    ratio = np.divide(product, weight, out=np.zeros(len(weight)), where=busy)
    off = np.abs(ratio - np.median(ratio[busy]))
    kept = ~busy | (off <= max(ODD_READING * typical(off[busy]), 0.05))
    is_odd[steps[~kept[hour]]] = True
    if (~kept).sum() > MOST_LEFT_OUT * busy.sum():
        return "the hours disagree about how much was delivered; check the meter, or choose a span", is_odd
    weight, product = weight[kept], product[kept]
    share = product.sum() / weight.sum()
    # The jackknife, which stays honest when a few hours have most of the power.
    without = (product.sum() - product) / np.maximum(weight.sum() - weight, 1e-300)
    return _checked_delivery(share, float(np.sqrt(((without - share) ** 2).sum()))), is_odd


def _checked_delivery(share: float, error: float) -> Result:
    if share + 3 * error < 0:
        return "the class moved against its setpoints; check the sign: positive power supplies the grid"
    if share - 3 * error > 1.5:
        return (
            f"the class seems to deliver {share:.3g} times its setpoints; check that the units are MW and MWh"
        )
    if not error <= _ROUGHEST_DELIVERY:
        return "the setpoints were too small or too steady to show through the noise; widen the span"
    return Fitted(value=share, standard_error=max(error, _LEAST_ERROR))


# From SoC readings


def _by_soc(record: ClassRecord) -> _FromSoc:
    def nothing(reason: str, left_out: int = 0) -> _FromSoc:
        return _FromSoc(reason, reason, reason, 0, left_out)

    if not len(record.soc_mwh):
        return nothing("the class has no SoC readings in this span; report soc_mwh or soc_fraction")
    offered = np.arange(len(record.soc_mwh))[:: -(-len(record.soc_mwh) // _MOST_READINGS)]
    if len(offered) < LEAST_READINGS:
        return nothing(f"{len(offered)} SoC readings are too few; a fit needs {LEAST_READINGS}")
    size = max(float(np.median(np.abs(record.soc_mwh))), 1e-3 * float(np.abs(record.soc_mwh).max()))
    if np.ptp(record.soc_mwh) < _NO_CHANGE_MWH:
        return nothing("the SoC readings never change; check the meter, or choose a span with dispatches")

    start = Figures(1 - 0.02 * retention_scale(record.step_seconds), 1.0, 1.0, 0.1, 0.9)
    seconds_apart = record.step_seconds * float(np.median(np.diff(record.read_at[offered])))
    likelihood = without_outliers(_likelihood(record, offered, size), start, seconds_apart)
    if likelihood is None:
        return nothing("the SoC readings contradict each other; check the meter, or choose another span")
    best, left_out = likelihood.best(start, fit_gain=True), int((~likelihood.counts).sum())
    used = len(offered) - left_out
    if not _stands_out(best, likelihood):
        return nothing(
            "the SoC moved no more than its noise; choose a span in which the class was busier", left_out
        )
    if abs(best.figures.gain - 1) > max(0.3, _CLEAR * best.errors.gain):
        return nothing(
            f"the SoC moved {best.figures.gain:.2g} times as far as the measured power should move it; "
            "check the signs, the units and the efficiencies",
            left_out,
        )
    if np.isfinite(best.errors.gain):
        best = likelihood.best(best.figures._replace(gain=1.0), fit_gain=False)
    delivery = _checked_delivery(best.figures.delivery, best.errors.delivery)
    if not -3 * best.errors.delivery < best.figures.delivery < 1.5 + 3 * best.errors.delivery:
        return nothing(str(delivery), left_out)
    retention = _checked_retention(best, record)
    if isinstance(retention, str) and np.isfinite(best.errors.retention):
        return _FromSoc(retention, delivery, retention, used, left_out)
    return _FromSoc(retention, delivery, _model_error(best, size), used, left_out)


def _likelihood(record: ClassRecord, used: NDArray[np.intp], size_mwh: float) -> Likelihood:
    """The likelihood of the SoC readings that `used` picks, in units of `size_mwh`."""
    read_at, stated = record.read_at[used], record.soc_error_mwh[used] ** 2
    cuts = np.union1d(read_at, np.arange(np.ceil(read_at[0]), read_at[-1]))
    step = cuts[:-1].astype(np.intp)
    is_measured = ~np.isnan(record.measured_mwh[step])
    return Likelihood(
        soc=record.soc_mwh[used] / size_mwh,
        # Only the stated errors' proportions are believed. Many meters that claim to be exact are not.
        noise_shares=np.maximum(stated / stated.mean(), 1e-4) if stated.any() else np.ones(len(used)),
        reading=np.searchsorted(read_at, cuts[:-1], side="right") - 1,
        steps=np.diff(cuts),
        declared_retention=record.declared_retention[step],
        drawn_measured=np.nan_to_num(record.measured_mwh[step]) / size_mwh,
        drawn_sent=np.where(is_measured, 0.0, np.nan_to_num(record.sent_mwh[step])) / size_mwh,
        counts=np.ones(len(used) - 1, bool),
    )


def _stands_out(best: Best, likelihood: Likelihood) -> bool:
    """Whether the SoC is more than noise. The ratio of likelihoods tells; an idle class needs more."""
    soc = likelihood.soc[1:][likelihood.counts]
    ratio = np.mean(soc**2) / max(float(np.mean(best.surprises**2)), 1e-300)
    is_idle = not (likelihood.drawn_measured.any() or likelihood.drawn_sent.any())
    return bool(ratio > (3 if is_idle else np.exp(_CLEAR**2 / len(soc))))


def _checked_retention(best: Best, record: ClassRecord) -> Result:
    value, error = best.figures.retention, best.errors.retention
    if not np.isnan(record.declared_retention).any():
        return "a retention was declared for every step, so the class's own never held"
    if value - max(_CLEAR * error, 1e-4) > 1:
        return "the SoC grows by itself; check that power is measured from normal consumption, and its sign"
    if not error <= _ROUGHEST_RETENTION * retention_scale(record.step_seconds):
        return "the SoC varied too little to show how fast it leaks; widen the span"
    return Fitted(value=min(value, 1.0), standard_error=max(error, _LEAST_ERROR))


def _model_error(best: Best, size_mwh: float) -> Result:
    """The fit is of its square. The error is half the way to the further end of that one's interval."""
    square, error = best.figures.drift, best.errors.drift
    if not np.isfinite(error):
        return "the drift cannot be told from the meter's noise; widen the span"
    value = np.sqrt(square)
    reach = max(np.sqrt(square + 2 * error) - value, value - np.sqrt(max(square - 2 * error, 0.0)))
    return Fitted(value=size_mwh * value, standard_error=size_mwh * max(reach / 2, _LEAST_ERROR))

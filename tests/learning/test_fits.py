from dataclasses import replace

import numpy as np
import pytest

from derdispatch.model.dynamics import Dynamics
from derdispatch.model.estimate import Estimate, PowerSchedule, Readings, advance
from derdispatch.model.fitting import _likelihood, fit_class
from derdispatch.model.learning import changes_for
from derdispatch.model.likelihood import Figures
from derdispatch.model.persistence import fit_area
from derdispatch.model.record import ClassRecord, with_energies
from derdispatch_client import DeviceClass
from tests.harness import battery
from tests.learning.records import CAPACITY, simulated

TRUTH = {"retention": 0.97, "expected_delivery": 0.8, "model_error_mwh": 2.0}


def test_the_likelihood_is_that_of_the_services_filter_also_between_steps():
    record = simulated(days=1)
    record = replace(record, read_at=record.read_at - np.random.default_rng(0).uniform(0, 3, 48))
    likelihood = _likelihood(record, np.arange(48), 1.0)
    surprises, _ = likelihood.innovations(Figures(0.97, 1.0, 1.0, drift=4.0, noise=400.0))
    for k in (1, 2, 20, 47):
        steps = int(np.ceil(record.read_at[k]))
        dynamics = Dynamics(1 / 12, np.full((steps, 1), 0.97))
        schedule = PowerSchedule(0, 300, dynamics, record.measured_mw[:steps, None], np.array([2.0]))
        earlier = [300 * record.read_at[:k], record.soc_mwh[:k], record.soc_error_mwh[:k], np.full(k, np.nan)]
        readings = Readings(np.zeros(k, int), *earlier)
        expected, _ = advance(Estimate.unknown(1), schedule, readings, 1 - steps + record.read_at[k])
        assert surprises[k - 1] == pytest.approx(record.soc_mwh[k] - expected.soc_mwh[0], abs=1e-6)


@pytest.mark.parametrize("with_power", [True, False])
def test_fits_are_near_the_truth_and_their_errors_are_honest(with_power):
    fits = [fit_class(simulated(seed, with_power=with_power)) for seed in range(40)]
    for name, nearness in {"retention": 0.004, "expected_delivery": 0.05, "model_error_mwh": 2.01}.items():
        off = np.array([abs(getattr(each, name).value - TRUTH[name]) for each in fits])
        errors = np.array([getattr(each, name).standard_error for each in fits])
        assert off.max() < nearness
        assert np.mean(off <= 2 * errors) >= 0.85
        if name == "retention":
            assert np.mean(off <= errors) <= 0.85


@pytest.mark.parametrize("retention", [0.5, 0.97, 1.0])
@pytest.mark.parametrize("with_power", [True, False])
def test_exact_readings_give_exact_figures_through_losses(retention, with_power):
    record = simulated(days=2, retention=retention, noise=0, drift=0, efficiency=0.9, with_power=with_power)
    fit = fit_class(record)
    assert (fit.retention.value, fit.expected_delivery.value) == pytest.approx((retention, 0.8), abs=1e-4)


def test_a_noisy_meter_that_claims_to_be_exact_does_not_bias_the_fit():
    record = simulated(every=1, noise=0.05)
    fit = fit_class(replace(record, soc_error_mwh=0 * record.soc_error_mwh))
    assert fit.retention.value == pytest.approx(0.97, abs=0.001)


def test_a_declared_retention_is_not_taken_for_the_classs_own():
    declared = np.where(np.arange(2016) % 288 < 100, 0.9, np.nan)
    assert fit_class(simulated(declared=declared)).retention.value == pytest.approx(0.97, abs=0.001)
    fit = fit_class(simulated(declared=np.full(2016, 0.9)))
    assert "declared for every step" in fit.reasons["retention"]
    assert fit.model_error_mwh


def with_readings(record, count):
    return replace(
        record, **{name: getattr(record, name)[:count] for name in ("read_at", "soc_mwh", "soc_error_mwh")}
    )


WEEK, BLIND = simulated(), simulated(with_power=False)


@pytest.mark.parametrize(
    ("record", "figure", "reason"),
    [
        (with_readings(WEEK, 0), "retention", "no SoC readings"),
        (with_readings(BLIND, 0), "expected_delivery", "no SoC readings"),
        (with_readings(WEEK, 10), "retention", "too few"),
        (simulated(size=0), "retention", "no more than its noise"),
        (simulated(size=0), "expected_delivery", "sent no power"),
        (simulated(size=0, noise=0, drift=0), "model_error_mwh", "never change"),
        (replace(WEEK, soc_mwh=-WEEK.soc_mwh), "retention", "check the signs"),
        (replace(WEEK, soc_mwh=1000 * WEEK.soc_mwh), "retention", "the units"),
        (replace(BLIND, soc_mwh=-BLIND.soc_mwh), "retention", "check the sign"),
        (simulated(delivery=-1), "expected_delivery", "check the sign"),
        (simulated(delivery=1000), "expected_delivery", "units"),
        (simulated(retention=1.002), "retention", "grows by itself"),
        (replace(WEEK, soc_mwh=np.random.default_rng(1).normal(0, 300, 336)), "retention", "noise"),
    ],
)
def test_idle_scarce_or_contradictory_data_gives_a_reason_and_no_number(record, figure, reason):
    fit = fit_class(record)
    assert getattr(fit, figure) is None
    assert reason in fit.reasons[figure]


def test_power_readings_alone_give_the_delivery():
    assert fit_class(with_readings(WEEK, 0)).expected_delivery.value == pytest.approx(0.8)


BAD_METERS = {
    "zero": lambda values: 0 * values,
    "stuck": lambda values: np.full_like(values, values[0]),
    "kilo": lambda values: 1000 * values,
    "reversed": lambda values: -values,
    "halved": lambda values: values / 2,
    "a tenth high": lambda values: 1.1 * values,
    "offset": lambda values: values + 200,
    "wild": lambda values: np.random.default_rng(0).normal(0, 500, len(values)),
}


@pytest.mark.parametrize("fault", BAD_METERS)
@pytest.mark.parametrize("meter", ["soc", "power", "soc, with no power readings"])
def test_one_bad_day_of_meters_cannot_move_a_figure_far_in_the_whole_week_that_it_is_seen(fault, meter):
    rated = DeviceClass(**battery(capacity_mwh=CAPACITY, **TRUTH))
    for day in reversed(range(7)):
        record = simulated(day, with_power=meter != "soc, with no power readings")
        names, each_day = (("measured_mw", "measured_mwh"), 288) if meter == "power" else (("soc_mwh",), 48)
        for name in names:
            values = getattr(record, name)[day * each_day :][:each_day]
            values[:] = BAD_METERS[fault](values)
        rated = rated.model_copy(
            update={each.figure: each.after for each in changes_for(rated, fit_class(record))}
        )
        assert rated.retention == pytest.approx(0.97, abs=0.003)
        assert rated.expected_delivery == pytest.approx(0.8, abs=0.05)
        assert 0.5 < rated.model_error_mwh < 8


def test_a_days_change_is_bounded_and_stays_in_range():
    rated = DeviceClass(**battery(capacity_mwh=CAPACITY, retention=0.999, expected_delivery=0.95))
    moved = {
        each.figure: each.after
        for each in changes_for(rated, fit_class(simulated(delivery=0.3, size=3, drift=0.01)))
    }
    assert moved == {"retention": 0.989, "expected_delivery": 0.85, "model_error_mwh": 1.0}
    moved = {each.figure: each.after for each in changes_for(rated, fit_class(simulated(delivery=1.3)))}
    assert moved["expected_delivery"] == 1


def test_persistence_is_found_from_every_sixth_step():
    draw, fits = np.random.default_rng(0), []
    for _ in range(30):
        disturbance = [0.0]
        for shock in draw.normal(0, 50, 2015):
            disturbance.append(0.95 * disturbance[-1] + shock)
        fits.append(fit_area(np.arange(0.0, 2016, 6), np.array(disturbance[::6])).disturbance_persistence)
    assert np.mean([each.value for each in fits]) == pytest.approx(0.95, abs=0.005)
    assert np.mean([abs(each.value - 0.95) <= 2 * each.standard_error for each in fits]) >= 0.85
    assert "never changed" in fit_area(np.arange(50.0), np.zeros(50)).reasons["disturbance_persistence"]


def test_a_class_that_is_out_of_order_keeps_its_delivery():
    fit = fit_class(simulated(days=2, delivery=0))
    assert fit.expected_delivery.value == 0
    assert "expected_delivery" not in [each.figure for each in changes_for(DeviceClass(**battery()), fit)]


def test_no_record_however_odd_raises_or_gives_a_number_that_is_not_finite():
    for seed in range(150):
        draw = np.random.default_rng(seed)
        steps, count = draw.choice([2, 30, 600]), draw.choice([2, 24, 25, 80])

        def series(length, draw=draw):
            kinds = [
                np.zeros(length),
                np.ones(length),
                draw.normal(size=length),
                draw.standard_cauchy(length),
            ]
            kinds += [
                np.cumsum(kinds[2]),
                kinds[2] * (draw.random(length) < 0.1),
                np.arange(length) % 2 * 1.0,
            ]
            return kinds[draw.integers(len(kinds))] * draw.choice([1e-300, 1e-9, 1, 1, 1e8])

        def with_gaps(values, draw=draw):
            return np.where(draw.random(len(values)) < draw.choice([0, 0.5, 1]), np.nan, values)

        declared = with_gaps(draw.choice([0, 0.5, 1], steps))
        powers = with_energies(Dynamics(1 / 12, declared), series(steps), with_gaps(series(steps)))
        read_at = np.unique(np.append(draw.uniform(0, steps * draw.choice([0.01, 1]), count - 1), steps))
        soc, errors = series(len(read_at)), np.abs(series(len(read_at)))
        fit = fit_class(ClassRecord(draw.choice([1, 300, 86_400]), *powers, declared, read_at, soc, errors))
        for name in TRUTH:
            fitted = getattr(fit, name)
            assert np.isfinite([fitted.value, fitted.standard_error]).all() if fitted else fit.reasons[name]

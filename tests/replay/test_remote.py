import time
import uuid
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from derdispatch_client import ApiError, Availability, InputError, OperatorClient
from derdispatch_replay.remote import RemoteArea
from derdispatch_replay.run import run
from tests.studies import PERFECT, ROUGH, await_acknowledgements, backtest, small


@pytest.fixture
def operator(server):
    with OperatorClient(server.url, server.token) as client:
        yield client


@pytest.fixture
def area():
    return uuid.uuid4().hex


class Interrupted(Exception):
    pass


@pytest.fixture
def replay(server, operator, area):
    def replay(scenario, imperfections=PERFECT, *, reports=None, replace=False, polling=0, **options):
        """With `reports`, it is interrupted after that many, with one more dispatch made."""
        remote = RemoteArea(operator, area, scenario, imperfections, **options)
        remote.claim(replace=replace)
        if reports is not None:
            report, left = remote.report, iter(range(reports))

            def report_or_fail(metered):
                if next(left, None) is None:
                    raise Interrupted
                report(metered)

            remote.report = report_or_fail
        with remote.aggregators:
            remote.aggregators.join(server.url, polling)
            return run(scenario, remote, imperfections)

    return replay


@pytest.mark.parametrize("polling", [0, 3])
@pytest.mark.parametrize("preset", ["california", "california-field"])
def test_an_imperfect_fleet_runs_over_http_as_it_does_in_process(replay, preset, polling):
    scenario = small(preset, causal=True)
    assert replay(scenario, ROUGH, polling=polling).setpoints_mw == pytest.approx(
        backtest(scenario, ROUGH).setpoints_mw, abs=1
    )


def test_aggregators_acknowledge_what_they_hear_unless_they_have_dropped_out(replay, operator, area):
    result = replay(small(), ROUGH, polling=5)
    present = dict(
        zip((each.id for each in result.scenario.area.classes), result.power_mw[::6].T != 0, strict=True)
    )
    confirmed = {each.id: each.acknowledgements for each in operator.performance(area).aggregators}
    assert confirmed == {name: heard.sum() for name, heard in present.items()}
    assert sum(confirmed.values()) < 5 * 8
    assert {each.aggregator for each in operator.tokens() if each.area == area} == set(present)


@pytest.mark.parametrize("reports", [0, 4])
@pytest.mark.parametrize("imperfections", [PERFECT, ROUGH])
def test_an_interrupted_run_goes_on_as_if_it_had_not_been(replay, operator, area, imperfections, reports):
    scenario = small("california-field")
    with pytest.raises(Interrupted):
        replay(scenario, imperfections, reports=reports)
    resumed = replay(scenario, imperfections)
    assert resumed.power_mw == pytest.approx(backtest(scenario, imperfections).power_mw, abs=1)
    assert np.array_equal(replay(scenario, imperfections).soc_mwh, resumed.soc_mwh)
    assert operator.status(area).latest_sequence == 8


@pytest.mark.parametrize(
    ("before", "scenario", "imperfections", "said"),
    [
        (PERFECT, small("california-field"), PERFECT, "other classes or settings"),
        (PERFECT, small(steps=54), PERFECT, "other data, days or flags"),
        (PERFECT, small(steps=12), PERFECT, "a longer run"),
        (PERFECT, small(disturbance_mw=None), PERFECT, "other data, days or flags"),
        (PERFECT, small(causal=True), PERFECT, "other data, days or flags"),
        (PERFECT, small(), ROUGH, "another simulated fleet"),
        (ROUGH, small(), replace(ROUGH, seed=4), "another simulated fleet"),
        (ROUGH, small(), PERFECT, "steered by meter readings"),
    ],
)
def test_another_runs_area_is_refused_and_left_as_it_was(
    replay, operator, area, before, scenario, imperfections, said
):
    with pytest.raises(Interrupted):
        replay(small(), before, reports=3)
    held = operator.area(area), list(operator.dispatches(area)), operator.state(area)
    with pytest.raises(InputError, match=f"{said}.*--replace"):
        replay(scenario, imperfections)
    assert (operator.area(area), list(operator.dispatches(area)), operator.state(area)) == held


def test_replace_starts_afresh_but_never_in_a_live_area(replay, operator, area):
    replay(small())
    replay(small(steps=12), replace=True)
    assert operator.status(area).latest_sequence == 2
    operator.delete_area(area)
    operator.put_area(area, small().area.model_copy(update={"clock": "live"}))
    with pytest.raises(InputError, match="is live"):
        replay(small(), replace=True)
    assert operator.status(area).clock == "live"


def test_data_from_the_future_is_refused_before_an_area_is_made(replay, operator, area):
    with pytest.raises(InputError, match="use backtest"):
        replay(small(start=datetime(2190, 1, 1, tzinfo=UTC)))
    with pytest.raises(ApiError, match="404"):
        operator.area(area)


def test_an_area_made_ready_beforehand_is_used_and_keeps_its_tokens(replay, operator, area):
    operator.put_area(area, small().area)
    token = operator.create_token("aggregator", area, "buildings")
    replay(small(steps=6))
    assert operator.status(area).clock == "replay"
    assert token.id in [each.id for each in operator.tokens()]


def test_a_stop_holds_the_run_until_the_area_is_resumed(server, operator, area):
    scenario, told = small(), []

    def tell(line):
        told.append(line)
        await_acknowledgements(operator, area, 4)
        operator.resume(area)

    def stop_after_the_third():
        if operator.status(area).latest_sequence == 3:
            operator.stop(area)

    remote = RemoteArea(operator, area, scenario, PERFECT, tell=tell)
    remote.claim()
    with remote.aggregators:
        remote.aggregators.join(server.url, 5)
        result = run(scenario, remote, PERFECT, stop_after_the_third)
    assert "stopped" in told[0]
    assert result.power_mw == pytest.approx(backtest(scenario).power_mw, abs=1)
    assert operator.status(area).latest_sequence == 9


def test_a_paced_run_is_never_early(replay):
    began = time.monotonic()
    replay(small(steps=18), speed=3_600)
    assert time.monotonic() - began >= 1


@pytest.mark.parametrize(
    ("imperfections", "released"),
    [
        (ROUGH, "601da55904a9e30b"),
        (replace(PERFECT, delivery=0.5, drift=0), "e0d22118c9fbb221"),
        (replace(PERFECT, seed=4), "dc937b59892604f5"),
    ],
)
def test_idempotency_keys_are_those_of_the_release_so_that_a_replay_resumes_across_an_upgrade(
    operator, imperfections, released
):
    remote = RemoteArea(operator, "any", small(), imperfections)
    assert remote._key(small().forecast(0, None)) == f"replay-{released}-968050800"


def test_availability_runs_over_http_as_it_does_in_process_and_must_be_the_same_to_resume(replay):
    def declaring(supply_mw):
        series = {"max_supply_mw": [None, *[supply_mw] * 30], "retention": [0.9] * 40}
        declared = Availability(start=small().time(3), **series)
        return replace(small(), availability={"electric-vehicles": declared})

    with pytest.raises(Interrupted):
        replay(declaring(5), ROUGH, reports=3)
    with pytest.raises(InputError, match="other availability"):
        replay(declaring(6), ROUGH)
    resumed = replay(declaring(5), ROUGH)
    assert resumed.setpoints_mw[4:34, -1].max() == pytest.approx(5)
    assert resumed.setpoints_mw == pytest.approx(backtest(declaring(5), ROUGH).setpoints_mw, abs=1)

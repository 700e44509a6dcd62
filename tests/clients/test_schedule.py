from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdispatch_client import InputError, Schedule
from tests.clients.samples import START, at, setpoints


def powers(schedule, steps, **which):
    return [schedule.power_mw(at(step), **which) for step in steps]


def test_zero_then_binding_then_advisory_then_zero():
    schedule = Schedule([setpoints(1, 0, [5, 6], [7, 8])])
    assert powers(schedule, [-0.001, 0, 0.999, 1, 2, 3.999, 4]) == [0, 5, 5, 6, 7, 8, 0]


def test_a_dispatch_that_comes_early_waits_for_its_start():
    schedule = Schedule([setpoints(1, 0, [1, 2], [3, 4, 5]), setpoints(2, 3, [-9])])
    assert powers(schedule, range(5)) == [1, 2, 3, -9, 0]


def test_a_higher_sequence_cancels_one_that_starts_later():
    schedule = Schedule([setpoints(1, 0, [1, 1]), setpoints(2, 2, [2, 2]), setpoints(3, 1, [3])])
    assert powers(schedule, range(4)) == [1, 3, 0, 0]
    assert [each.sequence for each in schedule] == [1, 3]


def test_a_class_that_the_dispatch_does_not_name_has_zero_power():
    schedule = Schedule([setpoints(1, 0, [1], [2, 2]), setpoints(2, 2, [3], class_id="b")])
    assert powers(schedule, range(3), class_id="a") == [1, 2, 0]


def test_pruned_advisory_steps_are_zero():
    assert powers(Schedule([setpoints(1, 0, [1], None)]), range(2)) == [1, 0]


def test_the_default_time_is_now():
    step = (datetime.now(UTC) - START) // timedelta(minutes=5)
    assert Schedule([setpoints(1, step, [4, 4])]).power_mw() == 4


def test_any_offset_serves_but_none_is_refused():
    schedule = Schedule([setpoints(1, 0, [1, 2])])
    assert schedule.power_mw(at(1).astimezone(timezone(timedelta(hours=-7)))) == 2
    with pytest.raises(InputError, match="no time zone"):
        schedule.power_mw(at(1).replace(tzinfo=None))


def test_it_stays_small_and_never_guesses_at_what_it_forgot():
    schedule = Schedule(setpoints(n, 6 * n, [n] * 6) for n in range(1, 500))
    assert len(list(schedule)) == 3
    with pytest.raises(InputError, match="forgotten"):
        schedule.power_mw(at(6))


def test_dispatches_a_day_ahead_do_not_push_out_the_one_in_force():
    now = (datetime.now(UTC) - START) // timedelta(minutes=5)
    assert Schedule(setpoints(n + 1, now + 6 * n, [n + 1] * 6) for n in range(48)).power_mw() == 1


@given(st.lists(st.integers(0, 10), min_size=1, max_size=8), st.randoms())
def test_it_follows_the_rule_whatever_the_order_of_arrival(starts, random):
    dispatches = [setpoints(n, start, [n, n], [-n]) for n, start in enumerate(starts, 1)]
    schedule = Schedule(random.sample(dispatches, len(dispatches)))
    for step in range(15):
        n = max((n for n, start in enumerate(starts, 1) if start <= step), default=0)
        assert schedule.power_mw(at(step)) == {0: n, 1: n, 2: -n}.get(step - starts[n - 1], 0)

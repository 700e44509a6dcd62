"""Solves in real worker processes."""

import multiprocessing
import os
import signal
import time
from contextlib import closing

import numpy as np
import pytest

from derdispatch.model.limits import Limits
from derdispatch.model.problem import Problem
from derdispatch.solvers import Unsolved
from derdispatch.solvers.pool import SolverPool

ONE = np.ones(1)
PROBLEM = Problem(
    step_hours=1,
    demand_mw=np.array([140.0]),
    reference_mw=100,
    previous_generation_mw=None,
    generation_weight=3,
    ramp_weight=0,
    soc_weight=ONE,
    power_weight=0 * ONE,
    initial_soc_mwh=0 * ONE,
    limits=Limits.over(
        1,
        retention=ONE,
        min_soc_mwh=-100 * ONE,
        max_soc_mwh=100 * ONE,
        max_supply_mw=50 * ONE,
        max_absorb_mw=50 * ONE,
    ),
)


def power(pool, seconds=60):
    return pool.solve(PROBLEM, "clarabel", time.monotonic() + seconds).power_mw[0, 0]


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="a process cannot be frozen here")
def test_a_stuck_or_dead_worker_is_replaced_and_the_answer_is_a_fresh_one():
    others = set(multiprocessing.active_children())

    def worker():
        (only,) = set(multiprocessing.active_children()) - others
        return only

    with closing(SolverPool(1)) as pool:
        with pytest.raises(Unsolved, match="time limit"):
            power(pool, seconds=0)
        fresh, stuck = power(pool), worker()
        assert fresh == pytest.approx(30, abs=1e-3)
        os.kill(stuck.pid, signal.SIGSTOP)
        with pytest.raises(Unsolved, match="ended at the time limit"):
            power(pool, seconds=0.2)
        assert not stuck.is_alive()
        assert power(pool) == fresh
        dead = worker()
        dead.kill()
        dead.join()
        assert power(pool) == fresh
    assert set(multiprocessing.active_children()) == others

"""What the service adds to a solve: `python -m benchmarks.post [sqlite|postgresql]`."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import median

import cvxpy as cp
import httpx
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.fleets import problem_of, unlike_area
from benchmarks.rivals import Piqp
from benchmarks.serving import demand, post, put_warm, serving
from derdispatch.engine.presets import PRESETS


def bare_solve(problem):
    """The paper's problem as a script would state it, in GW, and solved by Clarabel. Returns the seconds."""
    began = time.perf_counter()
    limits, (steps, classes) = problem.limits, problem.limits.shape
    g, p, x = cp.Variable(steps), cp.Variable((steps, classes)), cp.Variable((steps + 1, classes))
    cost = problem.generation_weight * cp.sum_squares(g - problem.reference_mw / 1e3)
    cost += cp.sum(cp.square(x[1:]) @ problem.soc_weight)
    constraints = [
        g + cp.sum(p, axis=1) == problem.demand_mw / 1e3,
        x[0] == problem.initial_soc_mwh / 1e3,
        x[1:] == cp.multiply(limits.retention.copy(), x[:-1]) - problem.step_hours * p,
        x[1:] >= limits.min_soc_mwh / 1e3,
        x[1:] <= limits.max_soc_mwh / 1e3,
        p >= -limits.max_absorb_mw / 1e3,
        p <= limits.max_supply_mw / 1e3,
    ]
    statement = cp.Problem(cp.Minimize(cost / 2), constraints)
    statement.solve(cp.CLARABEL)
    assert statement.status == cp.OPTIMAL
    return time.perf_counter() - began


def five_classes(client):
    print("With 5 classes:")
    for solver in ("clarabel", "auto"):
        area = PRESETS["california"].model_dump() | {"solver": solver}
        first = put_warm(client, solver, area)
        pairs = [
            (post(client, solver, number)[1], bare_solve(problem_of(area, demand(number))))
            for number in range(first, first + 48)
        ]
        whole, bare = np.median(pairs, axis=0)
        print(f"{solver}: POST {whole * 1e3:.1f} ms, bare {bare * 1e3:.1f} ms, {whole / bare:.2f} times")


def thousand_classes(client):
    print("With 1,000 classes:")
    area = unlike_area(1000)
    first = put_warm(client, "large", area)
    posts = [post(client, "large", number) for number in range(first, first + 15)]
    rest = median(seconds - dispatch["solver"]["seconds"] for dispatch, seconds in posts)
    rival = Piqp(problem_of(area, demand(first)))
    piqp = median(rival.solve().seconds for _ in range(3))
    print(f"Besides the solve {rest * 1e3:.0f} ms, PIQP {piqp * 1e3:.0f} ms, {rest / piqp:.3f} times")


def polls_during_a_solve(client):
    area = unlike_area(200) | {"solver": "clarabel"}
    first = put_warm(client, "slow", area)

    def poll():
        began = time.perf_counter()
        poller.get(f"/v1/areas/slow/aggregators/{area['classes'][0]['id']}/setpoints").raise_for_status()
        return time.perf_counter() - began

    with httpx.Client(base_url=client.base_url, headers=client.headers, trust_env=False) as poller:
        idle, busy = [poll() for _ in range(500)], []
        with ThreadPoolExecutor() as thread:
            solving = thread.submit(post, client, "slow", first)
            while not solving.done():
                busy.append(poll())
    print(
        f"During a POST of {solving.result()[1]:.1f} s: {len(busy):,} polls, "
        f"median {median(busy) * 1e3:.2f} ms "
        f"({median(busy) / median(idle):.2f} times idle), longest {max(busy) * 1e3:.0f} ms"
    )


if __name__ == "__main__":
    with serving(*sys.argv[1:]) as (_, client), threadpool_limits(1):
        five_classes(client)
        thousand_classes(client)
        polls_during_a_solve(client)

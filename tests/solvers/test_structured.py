"""The structured solver: its linear algebra against numpy's, and its answers on hard problems."""

import tracemalloc
from dataclasses import replace

import numba
import numpy as np
import pytest

from benchmarks.awkward import awkward_problem, faults, second_opinion
from benchmarks.fleets import changed
from derdispatch.solvers import prepare, solve
from derdispatch.solvers.check import check, compiled_tally
from derdispatch.solvers.structured import classes, entry, layout, prices
from derdispatch.solvers.structured.generation import factorise_ramps, follow_price, generation_of
from derdispatch.solvers.structured.lanes import WIDTH
from tests.solvers.samples import full, plain, solved

both_factorisations = pytest.mark.parametrize("dense", [False, True], ids=["along time", "dense"])


@pytest.fixture(autouse=True)
def _prepared():
    prepare(wait=True)


@numba.njit(_nrt=False)
def predictors_prices(raw_work, raw_system, generation, price):
    work, system = layout.in_lanes(raw_work), prices.in_lanes(raw_system)
    factorise_ramps(generation)
    follow_price(generation, price)
    prices.clear(system)
    for tile in range(len(work.point)):
        classes.predict(work, tile, price)
        prices.add(system, work, tile, generation)
    prices.factorise(system, work)
    prices.balance(system, work, generation)


@both_factorisations
@pytest.mark.parametrize(("count", "steps"), [(1, 1), (3, 2), (7, 8), (8, 9), (5, 61), (19, 30)])
def test_a_newton_step_is_that_of_a_generic_factorisation(dense, count, steps):
    problem, random = full(count, steps, seed=count), np.random.default_rng(steps)
    work, generation = layout.allocate(steps, count, varying=True), generation_of(problem)
    tiles = len(work.point)

    def fill(field, values, spare):
        """From [step, class] into tiles."""
        padded = np.pad(values, [(0, 0), (0, tiles * WIDTH - count)], constant_values=spare)
        field[...] = padded.reshape(-1, tiles, WIDTH).swapaxes(0, 1).reshape(field.shape)
        return values

    alpha = fill(work.limits["retention"], random.choice([0, 0.5, 0.99, 1, 1], (steps, count)), 0)
    curvature, gradient, value = {}, {}, {}
    for name in ("soc", "power"):
        box, weight = work.point[name], fill(work.classes[f"{name}_weight"], random.random((1, count)), 0)
        s, z = 10 ** random.uniform(-3, 3, (2, 2, steps, count))
        curvature[name] = weight + fill(box["z_low"], z[0], 1) / fill(box["s_low"], s[0], 1e-30)
        curvature[name] += fill(box["z_high"], z[1], 1) / fill(box["s_high"], s[1], 1e-30)
        value[name] = fill(box["value"], random.normal(0, 1000, (steps, count)), 0)
        gradient[name] = weight * value[name]
    work.power["lanes"], system = 0, prices.allocate(steps, count, dense)
    predictors_prices(work, system, generation, np.zeros(steps))

    # The whole system, in g, Δp, Δx and the multipliers of the balance and the dynamics.
    cells, ramps = steps * count, np.eye(steps) - np.eye(steps, k=-1)
    H = np.diag(np.r_[np.ones(steps), curvature["power"].ravel(), curvature["soc"].ravel()])
    H[:steps, :steps] += ramps.T @ np.diag(generation.ramp_weight) @ ramps
    q = np.r_[
        -generation.ramp_weight * generation.previous * np.eye(steps)[0],
        gradient["power"].flat,
        gradient["soc"].flat,
    ]
    leak = np.eye(cells) - alpha.reshape(-1, 1) * np.eye(cells, k=-count)
    A = np.block(
        [
            [np.eye(steps), np.kron(np.eye(steps), np.ones(count)), np.zeros((steps, cells))],
            [np.zeros((cells, steps)), np.eye(cells), leak],
        ]
    )
    b = np.r_[generation.demand - value["power"].sum(axis=1), np.zeros(cells)]
    whole = np.linalg.solve(np.block([[H, -A.T], [A, np.zeros((len(A), len(A)))]]), np.r_[-q, b])
    expected = whole[len(H) : len(H) + steps]
    assert system.change == pytest.approx(expected, abs=1e-8 * np.abs(expected).max())


@pytest.mark.parametrize(
    "problem", [plain(40, 288), full(17, 301), full(70, 13)], ids=["plain", "full", "short"]
)
def test_both_factorisations_give_the_same_answer_in_few_iterations(problem):
    (one, its), (other, others) = (entry.solve_by(problem, dense=dense) for dense in (False, True))
    assert one.power_mw == pytest.approx(other.power_mw, abs=0.01)
    assert check(problem, one).gap < 1e-8
    assert max(its, others) < 30


@both_factorisations
@pytest.mark.parametrize("seed", range(12))
def test_a_small_problem_is_solved_rightly(dense, seed):
    """These are quick enough to run uncompiled, for coverage."""
    problem = full(9, 18) if seed == 0 else awkward_problem(seed, most_steps=20, most_cells=100)
    with np.errstate(all="ignore"):
        answer, _ = entry.solve_by(problem, dense=dense)
        assert check(problem, answer, compiled_tally.tally).gap < 1e-6
    assert faults(problem, answer.power_mw, second_opinion(problem)) == []


@pytest.mark.parametrize("seed", range(150))
def test_an_awkward_problem_is_solved_rightly(seed):
    """`python -m benchmarks.awkward` runs 2,000, and larger ones."""
    problem = awkward_problem(seed, most_cells=2016)
    rival = second_opinion(problem) if problem.limits.retention.size < 1000 else None
    assert faults(problem, solved(problem, "structured").power_mw, rival) == []


def test_a_year_in_one_problem_takes_memory_in_proportion():
    problem = plain(5, 105_120)
    tracemalloc.start()
    solution = solved(problem, "structured")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.gap < 1e-8
    assert peak < 2500 * 105_120


def test_a_thousand_classes_are_solved():
    problem = plain(1000, 288)
    assert faults(problem, solved(problem, "structured").power_mw, None) == []


@both_factorisations
def test_what_its_memory_held_before_does_not_matter(dense, monkeypatch):
    problem, empty = full(11, 21), np.empty
    clean = entry.solve_by(problem, dense=dense)[0]

    def soiled(*arguments):
        array = empty(*arguments)
        array.reshape(-1).view(np.uint8)[:] = 255  # NaN
        return array

    monkeypatch.setattr(np, "empty", soiled)
    for ours, expected in zip(entry.solve_by(problem, dense=dense)[0][:-1], clean[:-1], strict=True):
        assert np.array_equal(ours, expected)


def test_no_kind_of_array_has_it_compiled_again():
    problem = full()
    odd = replace(
        problem,
        step_hours=1,
        reference_mw=20_000,
        previous_generation_mw=np.float32(20_000),
        generation_weight=10,
        demand_mw=problem.demand_mw.astype(int)[::-1],
        soc_weight=np.broadcast_to(1, 5),
        initial_soc_mwh=np.zeros(5, np.float32),
        limits=changed(plain().limits, np.asfortranarray),
    )
    assert [solve(each).solver for each in (odd, plain(1, 1), plain(60, 9))] == ["structured"] * 3
    assert len(entry._solve.signatures) == len(compiled_tally._add_up.signatures) == 1

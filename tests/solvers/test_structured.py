"""The structured solver: its answers on hard problems, and what they do not depend on."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import audit
from benchmarks.awkward import awkward_problem, faults, second_opinion
from benchmarks.awkward_portfolios import awkward_portfolio
from benchmarks.fleets import changed
from derdispatch.solvers import prepare, solve
from derdispatch.solvers.check import check, compiled_tally
from derdispatch.solvers.objectives import own_objective
from derdispatch.solvers.structured import entry, rules, team
from derdispatch.solvers.tidy import tidied
from tests.solvers.samples import full, plain, solved, zoned

both_factorisations = pytest.mark.parametrize("dense", [False, True], ids=["along time", "dense"])


@pytest.fixture(autouse=True)
def _prepared():
    prepare(wait=True)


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


@pytest.mark.parametrize("seed", range(60))
def test_an_awkward_portfolio_is_solved_rightly(seed):
    """`python -m benchmarks.awkward_portfolios` runs 2,000, and larger ones."""
    problem = awkward_portfolio(seed, most_cells=600)
    power = solved(problem, "structured").power_mw
    assert audit.faults(problem, power, compare=power.size < 100) == []


def test_the_plain_problem_that_needs_a_second_attempt_is_solved():
    problem = awkward_problem(10_829)
    assert faults(problem, solved(problem, "structured").power_mw, None) == []


@pytest.mark.parametrize("steps", [24, 96])
def test_a_large_portfolio_takes_hardly_more_iterations_than_a_small_one(steps):
    small, large = (entry.solve_by(own_objective(zoned(classes, steps)))[1] for classes in (30, 900))
    assert large <= small + 6


def test_with_no_prices_a_dear_class_does_not_set_the_size_of_what_breaks_the_others_ties():
    problem = awkward_portfolio(20_725)
    assert not problem.money.price_per_mwh.any()
    assert audit.faults(problem, solved(problem, "structured").power_mw) == []


def test_where_holding_directions_conflicts_with_a_shared_limit_only_burning_steps_are_held():
    problem = awkward_portfolio(30_540)
    assert solved(problem, "structured").gap < 1e-6


@pytest.mark.parametrize("seed", [31_508, 40_115], ids=["next to no room", "held back by damping"])
def test_a_portfolio_that_needs_a_last_attempt_is_solved(seed):
    problem = awkward_portfolio(seed)
    assert audit.faults(problem, solve(problem).power_mw, compare=False) == []


def test_only_a_tile_whose_limits_change_keeps_a_row_for_each_step():
    problem = plain(80, 30)
    supply = np.array(problem.limits.max_supply_mw)
    supply[3:5, 17] = 0
    problem = problem.within(max_supply_mw=supply)
    assert len(entry.set_up(problem, rules.PAPER, None, None).works[0].fleet.tiles.limits) == 9 + 30
    assert not solved(problem, "structured").power_mw[3:5, 17].clip(0).any()


def same_bits(one, other):
    arrays = ([*answer[:-1], *(answer.portfolio or ())] for answer in (one, other))
    return all(np.array_equal(*pair) for pair in zip(*arrays, strict=True))


@pytest.mark.parametrize(
    "core", [plain(1600, 24), own_objective(zoned(1600, 24))], ids=["plain", "portfolio"]
)
def test_the_number_of_threads_changes_no_bit(core):
    alone, *teams = (entry.solve_by(core, threads=threads)[0] for threads in (1, 2, 3, 4))
    assert check(core, tidied(core, alone)).gap < 1e-7
    assert all(same_bits(alone, answer) for answer in teams)


def test_a_large_fleet_takes_every_core_and_a_small_one_takes_one(monkeypatch):
    monkeypatch.setattr(team.numba.config, "NUMBA_NUM_THREADS", 4)
    sizes, run = [], team.run
    monkeypatch.setattr(team, "run", lambda size, work: sizes.append(size) or run(size, work))
    for problem in (plain(60, 288), plain(1600, 130)):
        solved(problem, "structured")
    assert sizes == [1, 4]


def test_it_solves_alone_if_no_more_threads_can_be_started(monkeypatch):
    core, start, started = plain(800, 8), team.threading.Thread.start, []

    def start_one(thread):
        if started:
            raise RuntimeError("can't start new thread")
        started.append(thread)
        start(thread)

    monkeypatch.setattr(team.threading.Thread, "start", start_one)
    assert same_bits(entry.solve_by(core, threads=2)[0], entry.solve(core))
    started[0].join()


@both_factorisations
@pytest.mark.parametrize("core", [full(11, 21), own_objective(zoned(19, 21))], ids=["plain", "portfolio"])
def test_what_its_memory_held_before_does_not_matter(core, dense, monkeypatch):
    clean, empty = entry.solve_by(core, dense=dense)[0], np.empty

    def soiled(*arguments):
        array = empty(*arguments)
        array.reshape(-1).view(np.uint8)[:] = 255  # NaN
        return array

    monkeypatch.setattr(np, "empty", soiled)
    assert same_bits(entry.solve_by(core, dense=dense)[0], clean)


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
    assert [solve(each).solver for each in (odd, plain(1, 1), plain(60, 9), zoned(9, 5), zoned(70, 9))] == [
        "structured"
    ] * 5
    for compiled in (entry._solve, compiled_tally._add_up, compiled_tally._add_up_portfolio):
        assert len(compiled.signatures) == 1

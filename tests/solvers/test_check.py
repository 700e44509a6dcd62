"""The check, in numpy and compiled, against answers that are wrong in one way each."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.awkward import awkward_problem, cost
from derdispatch import solvers
from derdispatch.model.reach import fit
from derdispatch.solvers import prepare, solve
from derdispatch.solvers.answer import Answer
from derdispatch.solvers.check import Rejected, check, compiled_tally, verdict
from derdispatch.solvers.check.tally import tally as plain_tally
from derdispatch.solvers.structured import entry, transfer
from tests.solvers.samples import full, plain


@pytest.fixture(params=[plain_tally, compiled_tally.tally], ids=["numpy", "compiled"])
def tally(request):
    prepare(wait=True)
    return request.param


def with_power(problem, answer, power):
    """Balanced, and with the SoC that this power gives."""
    generation, soc = problem.demand_mw - power.sum(axis=1), problem.soc_path(power)[1:]
    return answer._replace(generation_mw=generation, power_mw=power, soc_mwh=soc)


@pytest.mark.parametrize("field", Answer._fields[:-1])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("place", [0, -1])
def test_a_number_that_is_not_finite_is_rejected(tally, field, value, place):
    answer = entry.solve(full())
    getattr(answer, field).flat[place] = value
    with np.errstate(all="ignore"), pytest.raises(Rejected, match="not finite"):
        check(full(), answer, tally)


@pytest.mark.parametrize(
    ("field", "reason"),
    [("generation_mw", "supply and demand differ by 1 MW"), ("soc_mwh", "SoC strays")],
)
def test_an_answer_that_does_not_add_up_is_rejected(tally, field, reason):
    answer = entry.solve(full())
    getattr(answer, field).flat[7] += 1
    with pytest.raises(Rejected, match=reason):
        check(full(), answer, tally)


@pytest.mark.parametrize(
    ("limit", "reason"),
    [
        ("max_supply_mw", "power limit"),
        ("max_absorb_mw", "power limit"),
        ("min_soc_mwh", "SoC limit"),
        ("max_soc_mwh", "SoC limit"),
    ],
)
def test_the_optimum_of_slightly_wider_limits_is_rejected(tally, limit, reason):
    problem = plain(steps=288)
    wider = replace(problem.limits, **{limit: 1.0001 * getattr(problem.limits, limit)})
    with pytest.raises(Rejected, match=reason):
        check(problem, entry.solve(replace(problem, limits=wider)), tally)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda problem: replace(problem, ramp_weight=0.0),
        lambda problem: replace(problem, previous_generation_mw=None),
        lambda problem: replace(problem, reference_mw=problem.reference_mw + 20),
        lambda problem: replace(problem, soc_weight=1.1 * problem.soc_weight),
        lambda problem: replace(problem, power_weight=0 * problem.power_weight),
    ],
)
def test_the_optimum_of_another_objective_is_rejected(tally, mistake):
    problem = full(seed=1)
    with pytest.raises(Rejected, match="relative gap"):
        check(problem, entry.solve(mistake(problem)), tally)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("soc_weight", "power_weight"),
        ("power_weight", "initial_soc_mwh"),
        ("max_supply_mw", "max_absorb_mw"),
        ("max_soc_mwh", "max_supply_mw"),
        ("min_soc_mwh", "max_soc_mwh"),
        ("step_hours", "unit"),
    ],
)
def test_the_answer_is_rejected_if_two_of_the_structured_solvers_inputs_are_swapped(monkeypatch, one, other):
    prepare(wait=True)
    problem, pack = plain(steps=288), transfer.inputs_of

    def swapped(*arguments):
        fleet = pack(*arguments)
        return fleet._replace(**{one: getattr(fleet, other), other: getattr(fleet, one)})

    right = solve(problem)
    monkeypatch.setattr(transfer, "inputs_of", swapped)
    solution = solve(problem)
    (rejection,) = solution.rejected
    assert rejection.startswith("The answer of structured was rejected")
    assert solution.power_mw == pytest.approx(right.power_mw, abs=1)


def test_the_check_imports_nothing_of_any_solver():
    """The package's own `__init__` imports the chain, so an empty one stands in for it."""
    script = f"""
import sys, types
package = sys.modules["derdispatch.solvers"] = types.ModuleType("derdispatch.solvers")
package.__path__ = {solvers.__path__!r}
import derdispatch.solvers.check.compiled_tally
print(*{{name.split(".")[2] for name in sys.modules if name.startswith("derdispatch.solvers.")}})
"""
    imported = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert set(imported.stdout.split()) == {"answer", "cache", "check", "core"}


@pytest.mark.parametrize("factor", [-1, 0, 1.01])
def test_right_power_with_wrong_prices_is_rejected(tally, factor):
    answer = entry.solve(full())
    with pytest.raises(Rejected, match="relative gap"):
        check(
            full(), answer._replace(price=factor * answer.price, soc_price=factor * answer.soc_price), tally
        )


@pytest.mark.parametrize("seed", range(8))
def test_the_gap_is_never_less_than_the_true_excess_whatever_the_prices(tally, seed, monkeypatch):
    monkeypatch.setattr(verdict, "LARGEST_GAP", np.inf)
    problem, random = full(seed=seed), np.random.default_rng(seed)
    best = entry.solve(problem)
    wanted = best.power_mw + random.normal(0, 10.0 ** (seed % 4), best.power_mw.shape)
    power = fit(problem.limits, problem.initial_soc_mwh, problem.step_hours, wanted)
    answer = with_power(problem, best, power)
    if seed >= 4:
        answer = answer._replace(price=best.price * random.normal(1, 1e-3, len(best.price)))
    excess = 1 - cost(problem, best.power_mw) / cost(problem, power)
    assert check(problem, answer, tally).gap >= 0.999 * excess > 0


@pytest.mark.parametrize("seed", range(20))
def test_the_compiled_tally_is_the_plain_one(seed):
    prepare(wait=True)
    problem, random = awkward_problem(seed, 30, 300), np.random.default_rng(seed)
    answer = Answer(*(array * random.normal(1, 0.5, array.shape) for array in entry.solve(problem)[:-1]))
    with np.errstate(over="ignore"):
        ours, plain_one = compiled_tally.tally(problem, answer), plain_tally(problem, answer)
    for name, expected in plain_one._asdict().items():
        assert getattr(ours, name) == pytest.approx(expected, rel=1e-9, abs=0), name


def test_a_problem_whose_limits_cannot_be_met_gets_no_answer(tally):
    problem = plain()
    weak = replace(problem.limits, max_supply_mw=problem.limits.max_supply_mw / 9)
    problem = replace(problem, initial_soc_mwh=9 * weak.max_soc_mwh[0], limits=weak)
    with np.errstate(all="ignore"), pytest.raises(Rejected):
        check(problem, entry.solve(problem), tally)

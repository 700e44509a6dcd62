"""What happens when a solver is wrong, broken or not ready."""

from contextlib import nullcontext
from dataclasses import dataclass, fields, replace

import pytest

from derdispatch.model.problem import Problem
from derdispatch.solvers import Unsolved, catalogue, chain, compiled, prepare, solve, statement
from derdispatch.solvers.objectives import own_objective
from derdispatch.solvers.structured import entry
from tests.harness import running
from tests.solvers.samples import plain, zoned

RIGHT = entry.solve


def reversed_sign(problem):
    answer = RIGHT(problem)
    return answer._replace(power_mw=-answer.power_mw)


def broken(*_):
    raise MemoryError


@pytest.fixture(autouse=True)
def _prepared(monkeypatch):
    prepare(wait=True)
    monkeypatch.setattr(entry, "other_answers", lambda _: ())


def test_auto_prefers_the_structured_solver():
    assert solve(plain()).solver == "structured"


def test_a_wrong_answer_goes_on_to_clarabel_and_the_dispatch_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(entry, "solve", reversed_sign)
    with running(f"sqlite:///{tmp_path / 'store.db'}") as api:
        api.area()
        dispatch = api.dispatch()
    assert (dispatch["status"], dispatch["solver"]["name"]) == ("optimal", "clarabel")
    (warning,) = dispatch["warnings"]
    assert warning["code"] == "solver_rejected"
    assert "structured was rejected: supply and demand differ" in warning["detail"]


def test_the_structured_solver_tries_again_before_another_is_asked(monkeypatch):
    monkeypatch.setattr(entry, "solve", reversed_sign)
    monkeypatch.setattr(entry, "other_answers", lambda core: (reversed_sign(core), RIGHT(core)))
    solution = solve(plain())
    assert (solution.solver, solution.rejected) == ("structured", ())


@pytest.mark.parametrize(("drift_mwh", "tries_again"), [(2e-5, True), (1.0, False)])
def test_where_limits_may_conflict_only_a_near_miss_is_tried_again(monkeypatch, drift_mwh, tries_again):
    problem, asked = zoned(6, 24), []
    core = own_objective(problem)
    right = RIGHT(core)
    soc = right.soc_mwh.copy()
    soc[-1, 0] += drift_mwh
    monkeypatch.setattr(entry, "solve", lambda _: right._replace(soc_mwh=soc))
    monkeypatch.setattr(entry, "other_answers", lambda _: asked.append(True) or [right])
    with nullcontext() if tries_again else pytest.raises(Unsolved, match="SoC strays"):
        chain.Chain(problem, "auto").solve(core, may_have_no_answer=True)
    assert bool(asked) == tries_again


def test_a_named_solver_that_breaks_is_followed_by_the_others(monkeypatch):
    monkeypatch.setattr(statement, "solve", broken)
    solution = solve(plain(), "ecos")
    assert (solution.solver, solution.rejected) == ("structured", ("The solver ecos failed: MemoryError.",))


def test_when_all_fail_every_cause_is_given(monkeypatch):
    monkeypatch.setattr(entry, "solve", reversed_sign)
    monkeypatch.setattr(statement, "solve", broken)
    with pytest.raises(Unsolved, match=r"structured was rejected.*clarabel failed.*ecos failed"):
        solve(plain())


def test_only_a_problem_that_is_too_large_for_clarabel_waits_for_the_compiler(monkeypatch):
    waits = []
    monkeypatch.setattr(compiled, "prepare", lambda wait: waits.append(wait))
    monkeypatch.setattr(compiled, "ready", lambda: bool(waits))
    structured = catalogue.CATALOGUE[0]
    for small in (plain(200, 288), zoned(60, 96)):
        assert "not been compiled" in structured.refusal(small)
    for large in (plain(600, 288), zoned(120, 96)):
        waits.clear()
        assert structured.refusal(large) is None
        assert waits == [True]


def test_only_an_area_that_names_the_structured_solver_is_warned_that_it_is_not_ready(monkeypatch):
    monkeypatch.setattr(compiled, "ready", lambda: False)
    auto, named = solve(plain()), solve(plain(), "structured")
    assert (auto.solver, auto.rejected) == ("clarabel", ())
    assert (named.solver, named.rejected) == (
        "clarabel",
        ("The solver structured has not been compiled yet.",),
    )


@dataclass(frozen=True)
class WithTolls(Problem):
    """A problem with a feature that does not exist."""

    tolls: float | None = None


def with_tolls(tolls):
    return WithTolls(**{each.name: getattr(plain(), each.name) for each in fields(Problem)}, tolls=tolls)


def test_a_solver_that_does_not_take_a_problem_is_passed_over_in_silence_unless_it_is_named(monkeypatch):
    taught = [
        replace(each, takes=each.takes | {"tolls"}) if each.name == "clarabel" else each
        for each in chain.CATALOGUE
    ]
    monkeypatch.setattr(chain, "CATALOGUE", taught)
    auto, named = solve(with_tolls(1.0)), solve(with_tolls(1.0), "structured")
    assert (auto.solver, auto.rejected) == ("clarabel", ())
    assert named.solver == "clarabel"
    assert named.rejected == ("The solver structured does not take a problem with tolls.",)
    assert solve(with_tolls(None)).solver == "structured"


def test_a_feature_that_no_solver_has_been_taught_is_never_ignored():
    with pytest.raises(Unsolved, match=r"structured does not take.*clarabel does not take.*ecos.*with tolls"):
        solve(with_tolls(1.0))


def test_a_solver_that_is_not_installed_is_passed_over(monkeypatch):
    monkeypatch.setattr(catalogue, "_is_installed", lambda package: package == "clarabel")
    auto, named = solve(plain()), solve(plain(), "ecos")
    assert (auto.solver, auto.rejected) == ("clarabel", ())
    assert named.rejected == ("The solver ecos is not installed; `pip install ecos` adds it.",)


def test_an_unknown_solver_is_refused_with_the_choices():
    with pytest.raises(ValueError, match="auto, structured, clarabel, ecos"):
        solve(plain(), "piqp")

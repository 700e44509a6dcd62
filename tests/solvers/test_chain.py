"""What happens when a solver is wrong, broken or not ready."""

import pytest

from derdispatch.solvers import Unsolved, compiled, prepare, solve, statement
from derdispatch.solvers.structured import entry
from tests.harness import running
from tests.solvers.samples import plain

RIGHT = entry.solve


def reversed_sign(problem):
    answer = RIGHT(problem)
    return answer._replace(power_mw=-answer.power_mw)


def broken(*_):
    raise MemoryError


@pytest.fixture(autouse=True)
def _prepared():
    prepare(wait=True)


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


def test_a_named_solver_that_breaks_is_followed_by_the_others(monkeypatch):
    monkeypatch.setattr(statement, "solve", broken)
    solution = solve(plain(), "ecos")
    assert (solution.solver, solution.rejected) == ("structured", ("The solver ecos failed: MemoryError.",))


def test_when_all_fail_every_cause_is_given(monkeypatch):
    monkeypatch.setattr(entry, "solve", reversed_sign)
    monkeypatch.setattr(statement, "solve", broken)
    with pytest.raises(Unsolved, match=r"structured was rejected.*clarabel failed.*ecos failed"):
        solve(plain())


def test_only_an_area_that_names_the_structured_solver_is_warned_that_it_is_not_ready(monkeypatch):
    monkeypatch.setattr(compiled, "ready", lambda: False)
    auto, named = solve(plain()), solve(plain(), "structured")
    assert (auto.solver, auto.rejected) == ("clarabel", ())
    assert (named.solver, named.rejected) == (
        "clarabel",
        ("The solver structured has not been compiled yet.",),
    )


def test_an_unknown_solver_is_refused_with_the_choices():
    with pytest.raises(ValueError, match="auto, structured, clarabel, ecos"):
        solve(plain(), "piqp")

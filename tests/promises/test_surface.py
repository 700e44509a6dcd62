"""The public surface holds what was promised, and the checker knows a break from growth."""

import json
from pathlib import Path
from typing import Literal

import pytest
from fastapi import FastAPI
from pydantic import Field, create_model

from derdispatch_client.wire.base import Answer, Request, added
from tests.promises.programs import describe
from tests.promises.surface import ADVICE, breaks, promised


@pytest.fixture(scope="module")
def today():
    return describe.describe()


def test_nothing_that_was_promised_is_broken(today):
    assert breaks(promised(), today) == [], ADVICE


def test_nothing_joins_the_surface_unrecorded(today):
    assert today == promised(), "run `python -m tests.promises.surface` to promise these too"


def test_nothing_that_a_release_offered_is_broken(release, today):
    """Editing the snapshot does not get past this one."""
    then = json.loads(release.python(Path(describe.__file__)))
    assert "'max_supply_mw'" in then["answer BindingLimit: limit"]["types"]
    assert breaks(then, today) == []


def service(request=None, answer=None, query=int):
    """The surface of a service with one route, with these fields changed. None removes a field."""

    def model(name, base, changes):
        fields = {"kind": (Literal["a", "b"], ...), "size": (float, Field(1.0, le=9))} | (changes or {})
        return create_model(name, __base__=base, **{key: each for key, each in fields.items() if each})

    asked, told, app = model("Asked", Request, request), model("Told", Answer, answer), FastAPI()

    @app.post("/")
    def route(body: asked, limit: query = 1) -> told: ...

    return dict(describe.http(app))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"request": {"size": None}}, "is gone"),
        ({"request": {"size": (int, Field(1, le=9))}}, "no longer takes number"),
        ({"request": {"size": (float, Field(1.0, le=8))}}, "beyond the maximum of 8"),
        ({"request": {"size": (float, Field(1.0, ge=0, le=9))}}, "beyond the minimum of 0"),
        ({"request": {"size": (float, Field(2.0, le=9))}}, "had the default 1.0"),
        ({"request": {"size": (float, Field(le=9))}}, "is now required"),
        ({"request": {"kind": (Literal["a"], ...)}}, "no longer takes 'b'"),
        ({"request": {"more": (float, ...)}}, "declare it with `added"),
        ({"request": {"more": (float, 0.0)}}, "declare it with `added"),
        ({"answer": {"more": (float, 0.0)}}, "declare it with `added"),
        ({"answer": {"size": (float, added(1.0, le=9))}}, "must keep to"),
        ({"answer": {"kind": (Literal["a", "b", "c"], ...)}}, "may now hold 'c'"),
        ({"answer": {"kind": (Literal["a", "b"] | None, ...)}}, "may now hold null"),
        ({"answer": {"kind": (Literal["a", "b"], "a")}}, "may now be left out"),
        ({"answer": {"size": (float, Field(1.0, le=10))}}, "beyond the maximum of 9"),
        ({"query": bool}, "no longer takes integer"),
    ],
)
def test_a_planted_break_in_a_route_is_found(change, complaint):
    (found,) = breaks(service(), service(**change))
    assert complaint in found


@pytest.mark.parametrize(
    "change",
    [
        {"request": {"more": (float, added(0.0))}, "answer": {"more": (list[str], added([]))}},
        {"request": {"kind": (Literal["a", "b", "c"], "a")}},
        {"request": {"size": (float | None, Field(1.0, le=10))}},
        {"answer": {"kind": (Literal["a"], ...)}},
        {"query": float},
    ],
)
def test_a_route_may_grow(change):
    old, new = service(), service(**change)
    assert old != new
    assert breaks(old, new) == []


def original(a: int, b: str | None = None) -> int: ...
def narrowed(a: int, b: None = None) -> int: ...
def other_default(a: int, b: str | None = "") -> int: ...
def one_more_required(a: int, b: str | None = None, *, c: int) -> int: ...
def keyword_only(a: int, *, b: str | None = None) -> int: ...
def renamed(a: int, c: str | None = None) -> int: ...
def wider_result(a: int, b: str | None = None) -> int | None: ...
def grown(a: float = 0, b: str | Path | None = None, c: int = 0) -> int: ...


@pytest.mark.parametrize(
    ("function", "count"),
    [
        (grown, 0),
        *(
            (each, 1)
            for each in (narrowed, other_default, one_more_required, keyword_only, renamed, wider_result)
        ),
    ],
)
def test_a_signature_may_grow_and_may_not_break(function, count):
    old, new = (dict(describe.signature("f", each)) for each in (original, function))
    assert len(breaks(old, new)) == count

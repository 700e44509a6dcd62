"""Fills the database at a URL with the service and `fill` of a release, and prints its answers."""

import json
import sys
from pathlib import Path

import derdispatch
from derdispatch import solvers
from derdispatch.store.schema import FORMATS
from tests.harness import running
from tests.store.make_format import answers, fill

assert Path(derdispatch.__file__).is_relative_to(Path.cwd()), "this is not the release's service"
TAGGED = ["/v1/areas/x", "/v1/areas/y", "/v1/areas/x/aggregators/a/setpoints?after=2"]

with running(sys.argv[1], keep_plans=2) as api:
    # Any other choice could set the structured solver compiling, in a process of its own.
    api.solve = lambda problem, solver: solvers.solve(problem, "clarabel")
    made = {"format": FORMATS[-1], "token": fill(api), "answers": answers(api)}
    print(json.dumps(made | {"etags": {path: api.get(path).headers["ETag"] for path in TAGGED}}))

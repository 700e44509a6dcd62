"""Which changes of the public surface break a program. `python -m tests.promises.surface` records the others.

`programs/describe.py` describes the surface, and `surface.txt` holds what has been promised, a line each.
"""

import json
import sys
from pathlib import Path

from tests.promises.programs.describe import describe

SNAPSHOT = Path(__file__).with_name("surface.txt")
ADVICE = "Programs rely on these. If one has never been released, delete its lines from surface.txt instead."
WIDER = {"integer": "number", "int": "float"}


def promised():
    lines = (line.partition(" = ") for line in SNAPSHOT.read_text("utf-8").splitlines())
    return {name: json.loads(facts or "{}") for name, _, facts in lines}


def is_among(type_name, types):
    inner = type_name.lstrip("[]{}")
    container = type_name.removesuffix(inner)
    wider = ("string", "str") if inner.startswith("'") else (WIDER.get(inner, inner),)
    return "Any" in types or any(container + each in types for each in (inner, *wider, "Any"))


def excess(sent, taken):
    """What the facts `sent` allow and the facts `taken` do not."""
    yield from (each for each in sent.get("types", ()) if not is_among(each, taken.get("types", ["Any"])))
    for name, bound in taken.get("bounds", {}).items():
        other = sent.get("bounds", {}).get(name)
        tighter = max if "min" in name.lower() else min
        if other is None or other != (bound if isinstance(bound, str) else tighter(bound, other)):
            yield f"values beyond the {name} of {bound}"


def changes_that_break(name, old, new):
    if name.startswith(("answer ", "result ")):
        yield from (f"may now hold {each}, which older clients refuse" for each in excess(new, old))
        if old.get("required") and not new.get("required"):
            yield "may now be left out"
    else:
        yield from (f"no longer takes {each}" for each in excess(old, new))
        if new.get("required") and not old.get("required"):
            yield "is now required"
    if not old.get("required") and not new.get("required") and old.get("default") != new.get("default"):
        yield f"had the default {old.get('default')}, and now has {new.get('default')}"
    if "position" in old and old["position"] != new.get("position"):
        yield "has moved among the arguments"
    if bool(old.get("added")) != bool(new.get("added")):
        yield "must keep to `added(...)` or to a plain default, whichever it had"


def breaks(old, new):
    """Each way in which a program written for the surface `old` could fail with `new`."""
    found = [f"{name} is gone" for name in old.keys() - new.keys()]
    for name, facts in new.items():
        if name in old:
            found += [f"{name} {change}" for change in changes_that_break(name, old[name], facts)]
        elif name.partition(": ")[0] in old:
            if name.startswith(("request ", "answer ")) and not facts.get("added"):
                found.append(f"{name} is new, so declare it with `added(default)` from wire/base.py")
            elif facts.get("required"):
                found.append(f"{name} is new, so it needs a default")
    return sorted(found)


if __name__ == "__main__":
    surface = describe()
    if broken := breaks(promised(), surface):
        sys.exit("\n".join([*broken, ADVICE]))
    lines = (f"{name} = {json.dumps(facts)}" if facts else name for name, facts in sorted(surface.items()))
    SNAPSHOT.write_text("\n".join(lines) + "\n", "utf-8")

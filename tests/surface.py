"""All that a program can rely on, a line each. `python -m tests.surface` adds what is new to surface.txt."""

import inspect
import tempfile
from pathlib import Path

import typer
from pydantic import BaseModel

import derdispatch_client
from derdispatch.cli import COMMANDS, app
from derdispatch_client.connection import Options
from tests.harness import running

SNAPSHOT = Path(__file__).with_name("surface.txt")


def routes(service):
    for route in service.routes:
        yield from (f"route {method} {route.path}" for method in getattr(route, "methods", ()))
    spec = service.openapi()
    for path, methods in spec["paths"].items():
        for method, operation in methods.items():
            names = [each["name"] for each in operation.get("parameters", [])]
            yield f"route {method.upper()} {path}: {' '.join(names)}"
    for name, model in spec["components"]["schemas"].items():
        yield f"body {name.partition('-')[0]}: {' '.join(model.get('properties', ()))}"


def commands():
    group = typer.main.get_command(app)
    for name in COMMANDS:
        parameters = group.get_command(None, name).params
        flags = [flag for each in parameters for flag in (*each.opts, each.envvar) if flag]
        yield f"command {name}: {' '.join(flags)}"


def python_names():
    def signature(name, function):
        parameters = inspect.signature(function).parameters.values()
        by_place = [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]
        places = [f"{place}={each}" for place, each in enumerate(by_place) if each != "self"]
        by_name = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
        return f"python {name}: {' '.join(places + by_name)}"

    yield f"python clients' options: {' '.join(Options.__annotations__)}"
    for name in derdispatch_client.__all__:
        public = getattr(derdispatch_client, name)
        yield f"python {name}"
        if inspect.isclass(public) and issubclass(public, BaseModel):
            yield f"python {name}: {' '.join(public.model_fields)}"
            continue
        for member, _ in inspect.getmembers(public, inspect.isdatadescriptor):
            if not member.startswith("_") and not hasattr(Exception, member):
                yield f"python {name}.{member}"
        for member, value in inspect.getmembers(public, inspect.isfunction):
            if member == "__init__" or not member.startswith("_"):
                yield signature(f"{name}.{member}", value)


def items(lines):
    """A line is a thing, or `thing: its parts`."""
    split = [line.partition(":") for line in lines]
    return {(thing, part) for thing, _, parts in split for part in ["", *parts.split()]}


def current(service):
    return items([*routes(service), *commands(), *python_names()])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, running(f"sqlite:///{folder}/store.db") as api:
        lines = {}
        for thing, part in sorted(current(api.app) | items(SNAPSHOT.read_text().splitlines())):
            lines[thing] = f"{lines[thing]} {part}" if part else f"{thing}:"
    SNAPSHOT.write_text("".join(f"{line.rstrip(':')}\n" for line in lines.values()))

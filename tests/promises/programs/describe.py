"""Prints the public surface of whichever release it is run with, as JSON: each name, and the facts about it.

A name begins with its kind. The facts are `types` (the alternatives), `bounds`, `required` and `default`,
a Python argument's `position`, and a few marks that `tests/promises/surface.py` reads.
"""

import argparse
import ast
import dataclasses
import inspect
import json
import re
import tempfile
from enum import EnumType
from unittest import mock

import typer
from pydantic import BaseModel

import derdispatch
import derdispatch_client
from derdispatch.cli import COMMANDS, app
from derdispatch_client import __main__ as client_program
from derdispatch_client.connection import Options
from derdispatch_client.wire.base import Answer, Request
from tests.harness import running

BOUNDS = ("minimum", "exclusiveMinimum", "minItems", "minLength")
BOUNDS += ("maximum", "exclusiveMaximum", "maxItems", "maxLength", "pattern", "format")


def alternatives(schema, prefix=""):
    """Each type that a JSON schema allows, with its bounds. A list's items are prefixed with `[]`."""
    for each in schema.get("anyOf", schema.get("oneOf", ())):
        yield from alternatives(each, prefix)
    bounds = {prefix + name: schema[name] for name in BOUNDS if name in schema}
    if "$ref" in schema:
        yield prefix + model_name(schema["$ref"]), bounds
    elif "enum" in schema or "const" in schema:
        yield from ((prefix + repr(value), bounds) for value in schema.get("enum") or [schema["const"]])
    elif "items" in schema:
        yield from ((name, bounds | inner) for name, inner in alternatives(schema["items"], prefix + "[]"))
    elif isinstance(schema.get("additionalProperties"), dict):
        yield from alternatives(schema["additionalProperties"], prefix + "{}")
    elif not schema.keys() & {"anyOf", "oneOf"}:
        yield prefix + schema.get("type", "Any"), bounds


def model_name(reference):
    return reference.rpartition("/")[2].partition("-")[0]


def schema_facts(schema, required=False):
    found = list(alternatives(schema))
    facts = {"types": sorted({name for name, _ in found})}
    if bounds := {name: value for _, each in found for name, value in each.items()}:
        facts["bounds"] = bounds
    if required:
        facts["required"] = True
    if schema.get("default") is not None:
        facts["default"] = schema["default"]
    return facts


def descendants(model):
    for each in model.__subclasses__():
        yield each
        yield from descendants(each)


def bodies(kind, roots, schemas, models):
    """The fields of each model that these schemas lead to."""
    waiting, seen = [roots], set()
    while waiting:
        for reference in set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(waiting.pop()))) - seen:
            seen.add(reference)
            schema, name = schemas[reference], model_name(reference)
            waiting.append(schema)
            fields = models[name].model_fields if name in models else {}
            added = {field.serialization_alias or key for key, field in fields.items() if field.exclude_if}
            yield f"{kind} {name}", {}
            for field, inner in schema.get("properties", {}).items():
                facts = schema_facts(inner, field in schema.get("required", ()))
                yield f"{kind} {name}: {field}", facts | ({"added": True} if field in added else {})


def http(service):
    for route in service.routes:
        yield from ((f"route {method} {route.path}", {}) for method in getattr(route, "methods", ()))
    spec, contents = service.openapi(), {"request": [], "answer": []}
    for path, methods in spec["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            yield f"route {route}", {}
            for each in operation.get("parameters", []):
                yield f"route {route}: {each['name']}", schema_facts(each["schema"], each.get("required"))
            parts = [("request", f"route {route}: body", operation.get("requestBody", {}))]
            parts += [
                ("answer", f"result {route} {code}", each) for code, each in operation["responses"].items()
            ]
            for kind, name, part in parts:
                if schema := part.get("content", {}).get("application/json", {}).get("schema"):
                    yield name, schema_facts(schema, part.get("required"))
                contents[kind].append(part)
    models = {each.__name__: each for base in (Request, Answer) for each in descendants(base)}
    for kind, roots in contents.items():
        yield from bodies(kind, roots, spec["components"]["schemas"], models)


def flag_facts(annotation, required, default, **bounds):
    is_enumeration = isinstance(annotation, EnumType)
    types = sorted(repr(each.value) for each in annotation) if is_enumeration else python_types(annotation)
    bounds = {name: value for name, value in bounds.items() if value is not None}
    facts = {"types": types, "bounds": bounds, "required": required}
    facts = {name: value for name, value in facts.items() if value}
    return facts | ({} if default is None else {"default": str(default)})


def commands():
    group = typer.main.get_command(app)
    for name in COMMANDS:
        yield f"command {name}", {}
        for each in group.get_command(None, name).params:
            facts = flag_facts(
                each.type_descriptor.annotation,
                each.required,
                each.default,
                minimum=each.min,
                maximum=each.max,
            )
            yield f"command {name}: {each.opts[0]}", facts
            for alias in filter(None, (*each.opts[1:], *each.secondary_opts, each.envvar)):
                yield f"command {name}: {alias}", {}


def client_command():
    """The parser is made inside `main`, so this notes each flag as it is added."""
    flags, add = [], argparse.ArgumentParser.add_argument

    def note(*args, **options):
        flags.append(add(*args, **options))

    with (
        mock.patch.object(argparse.ArgumentParser, "add_argument", note),
        mock.patch.object(argparse.ArgumentParser, "parse_args", return_value=argparse.Namespace()),
        mock.patch.object(client_program, "poll"),
    ):
        client_program.main()
    yield "command derdispatch_client", {}
    for each in flags:
        facts = flag_facts(bool if each.nargs == 0 else each.type or str, each.required, each.default)
        yield f"command derdispatch_client: {each.option_strings[-1]}", facts


def python_types(annotation):
    """The members of a union, without their modules, since those are private."""
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = re.sub(r"\b(?:[a-z_]\w*\.)+(?=[A-Za-z])", "", text).replace("NoneType", "None")

    def members(node):
        match node:
            case ast.BinOp(left, ast.BitOr(), right):
                return members(left) + members(right)
            case ast.Subscript(ast.Name("Optional"), inner):
                return [*members(inner), "None"]
            case ast.Subscript(ast.Name("Union" | "Literal"), inner):
                return [name for each in getattr(inner, "elts", [inner]) for name in members(each)]
        return [ast.unparse(node)]

    try:
        return sorted(set(members(ast.parse(text, mode="eval").body)))
    except SyntaxError:
        return [text]


def signature(name, function):
    found = inspect.signature(function)
    yield f"python {name}", {}
    for position, each in enumerate(found.parameters.values()):
        if each.name == "self" or each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            continue
        facts = {"types": ["Any"] if each.annotation is each.empty else python_types(each.annotation)}
        facts |= {"required": True} if each.default is each.empty else {"default": repr(each.default)}
        yield (
            f"python {name}: {each.name}",
            facts | ({} if each.kind is each.KEYWORD_ONLY else {"position": position}),
        )
    if found.return_annotation is not found.empty:
        yield f"result {name}", {"types": python_types(found.return_annotation)}


def python_class(name, public):
    is_model = issubclass(public, BaseModel)
    inherited = BaseModel if is_model else Exception
    fields = [each.name for each in dataclasses.fields(public)] if dataclasses.is_dataclass(public) else []
    attributes = [member for member, _ in inspect.getmembers(public, inspect.isdatadescriptor)]
    # A model's types and defaults are recorded with the bodies.
    for member in [*fields, *attributes, *(public.model_fields if is_model else ())]:
        if not member.startswith("_") and not hasattr(inherited, member):
            yield f"python {name}.{member}", {}
    for member, value in inspect.getmembers(public, inspect.isfunction):
        if (member == "__init__" and not is_model) or not (
            member.startswith("_") or hasattr(inherited, member)
        ):
            yield from signature(f"{name}.{member}", value)
    if issubclass(public, Exception):
        yield from ((f"python {name} is a {base.__name__}", {}) for base in public.__mro__[1:-3])


def python_names():
    for name, annotation in Options.__annotations__.items():
        yield f"python clients' options: {name}", {"types": python_types(annotation)}
    for package in (derdispatch_client, derdispatch):
        for short in package.__all__:
            name, public = f"{package.__name__}.{short}", getattr(package, short)
            yield f"python {name}", {}
            if package is derdispatch and public is getattr(derdispatch_client, short, None):
                continue
            if inspect.isclass(public):
                yield from python_class(name, public)
            elif callable(public):
                yield from signature(name, public)


def describe():
    with tempfile.TemporaryDirectory() as folder, running(f"sqlite:///{folder}/store.db") as api:
        return dict([*http(api.app), *commands(), *client_command(), *python_names()])


if __name__ == "__main__":
    print(json.dumps(describe()))

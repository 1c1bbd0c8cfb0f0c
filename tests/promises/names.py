"""Lists the public names, each with its default. `python -m tests.promises.names` adds new ones to `names.txt`."""

import inspect
import re
import typing
from enum import EnumType
from pathlib import Path

import typer
from pydantic import BaseModel

import tafelwerk
import tafelwerk_assets
from tafelwerk.cli import app
from tafelwerk.review.findings import findings
from tafelwerk.shipped import ROOT, SQL
from tafelwerk.study import Study
from tafelwerk.study.decrements import STATUSES
from tafelwerk.warehouse.datasets import DATASETS, columns_of

LISTED = Path(__file__).with_name("names.txt")


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        types = typing.get_type_hints(command.callback)
        arguments = [given for given in command.params if given.param_type_name == "argument"]
        for given in command.params:
            kind = types[given.name]
            choices = list(kind) if isinstance(kind, EnumType) else []
            default = "required" if given.required else f"default {given.default}"
            for flag in [f"argument {arguments.index(given) + 1}"] if given in arguments else given.opts:
                yield f"command {name} {flag}, {default}"
                yield from (f"command {name} {flag} {choice}" for choice in choices)


def study_keys(model=Study, path="study"):
    for method, keys in getattr(model, "KEYS", {}).items():
        yield from (f"{path}: method {method} {key}".strip() for key in ["", *keys.split()])
    for name, field in model.model_fields.items():
        key = f"{path}.{field.alias or name}"
        yield key
        default = field.get_default(call_default_factory=True)
        if not field.is_required() and default is not None and "(" not in repr(default):
            yield f"{key}, default {default!r}"
        yield from _within(field.annotation, key)
        if name == "status" and typing.get_origin(field.annotation) is dict:  # any other word is an outcome of its own
            yield from (f"{key}: {word}" for word in STATUSES)


def _within(annotation, key):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield from study_keys(annotation, key)
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"{key}: {word}" for word in typing.get_args(annotation))
    else:
        for argument in typing.get_args(annotation):
            yield from _within(argument, key)


def relations():
    for name, dataset in DATASETS.items():
        yield from (f"dataset {name}.{column.name} {column.type}" for column in columns_of(dataset))
    for name, body in re.findall(r"(?s)CREATE TABLE (\w+) \((.*?)\);", (SQL / "warehouse/catalog.sql").read_text()):
        yield from (f"dataset {name}.{column.strip()}" for column in body.split(","))
    for name, arguments in re.findall(r"(?s)MACRO ([a-z]\w*)\((.*?)\) AS", (SQL / "macros.sql").read_text()):
        yield from (f"macro {name} {place} {text.strip()}" for place, text in enumerate(arguments.split(","), 1))


def python_names():
    for package in (tafelwerk, tafelwerk_assets):
        for name in package.__all__:
            thing, path = getattr(package, name), f"python {package.__name__}.{name}"
            yield path
            if inspect.isfunction(thing):
                yield from _arguments(path, thing)
            elif issubclass(thing, BaseModel):
                yield from (f"{path}({key}), default {field.default}" for key, field in thing.model_fields.items())
            else:
                for member in vars(thing):
                    if member == "__init__" or not member.startswith("_"):
                        yield f"{path}.{member}"
                        yield from _arguments(f"{path}.{member}", getattr(thing, member))


def _arguments(path, function):
    for place, given in enumerate(inspect.signature(function).parameters.values() if callable(function) else (), 1):
        position = f" in place {place}" if given.kind == given.POSITIONAL_OR_KEYWORD else ""
        yield f"{path}({given.name}){position}" + f", default {given.default!r}" * (given.default is not given.empty)


def dagster_names():
    found = tafelwerk_assets.build_definitions(tafelwerk_assets.TafelwerkResource(workspace=str(ROOT)))
    for asset in found.assets:
        yield f"asset {asset.key.to_user_string()}, partitions {asset.partitions_def.name}"
        yield from (f"asset check {key.to_user_string()}" for key in asset.check_keys)
    yield from (f"job {job.name}" for job in found.jobs)
    yield from (f"sensor {sensor.name}" for sensor in found.sensors)
    yield from (f"resource {name}" for name in found.resources)
    yield from (f"schedule {one.name} {one.cron_schedule}" for one in found.schedules)


def current():
    codes = (f"finding {code}" for code in findings())
    return {*commands(), *study_keys(), *relations(), *python_names(), *dagster_names(), *codes}


def listed():
    return set(LISTED.read_text().splitlines())


if __name__ == "__main__":
    LISTED.write_text("".join(f"{name}\n" for name in sorted(listed() | current())))

"""All that users' programs can depend on, a line for each name."""

import dataclasses
import inspect
from typing import get_args

import typer.main
from pydantic import BaseModel

import restable_forecast
from restable_forecast.cli import app
from restable_forecast.config import Config
from restable_forecast.contracts.tables import CONTRACTS


def library():
    for name in restable_forecast.__all__:
        yield f"python {name}"
        if inspect.isfunction(value := getattr(restable_forecast, name)):
            yield from parameters(f"python {name}", value)
        elif dataclasses.is_dataclass(value):
            members = {*dir(value), *(field.name for field in dataclasses.fields(value))}
            yield from (f"python {name}.{member}" for member in members if not member.startswith("_"))


def parameters(prefix, function):
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        yield f"{prefix}({name})" + f" at {position}" * (parameter.kind == parameter.POSITIONAL_OR_KEYWORD)


def flows():
    from restable_forecast import flows

    for name in flows.__all__:
        yield from (f"flow {name}({parameter})" for parameter in inspect.signature(getattr(flows, name).fn).parameters)


def commands(command=None, prefix="restable"):
    command = command or typer.main.get_command(app)
    yield prefix
    yield from (
        f"{prefix} {flag}" for each in command.params for flag in [*each.opts, *each.secondary_opts] if flag[0] == "-"
    )
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{prefix} {name}")


def settings(kind=Config, prefix="key "):
    if inspect.isclass(kind) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield prefix + name
            yield from settings(field.annotation, f"{prefix}{name}.")
    for inner in get_args(kind):
        yield from [f"{prefix.rstrip('.')} = {inner}"] if isinstance(inner, str) else settings(inner, prefix)


def columns():
    return (f"column {name}.{column}" for name, schema in CONTRACTS.items() for column in schema.columns)

"""Read a portfolio file, and explain its mistakes by line and key."""

from pathlib import Path
from typing import Any

from pydantic import (
    ValidationError,
)

from ..errors import InputError
from .sections import Config
from .yaml_text import Place, read_yaml


def load_config(path: Path | str) -> Config:
    """Read and validate a portfolio file."""
    path = Path(path)
    data, lines = read_yaml(path)
    if not isinstance(data, dict):
        raise InputError(f"{path}: holds no settings. `restable init DIR` writes a portfolio file to start from.")
    try:
        config = Config.model_validate(data)
    except ValidationError as error:
        mistakes = error.errors()
        # A list whose items all failed is also reported as empty, which would only mislead.
        causes = [mistake for mistake in mistakes if mistake["type"] != "too_short"] or mistakes
        raise InputError("\n".join(_explain(path, lines, mistake) for mistake in causes[:10])) from None
    config._path = path.absolute()
    return config


def _explain(path: Path, lines: dict[Place, int], mistake: Any) -> str:
    cause = mistake.get("ctx", {}).get("error")
    place = (*mistake["loc"], *getattr(cause, "place", ()))
    line = next(lines[place[:length]] for length in range(len(place), -1, -1) if place[:length] in lines)
    if cause:
        message = str(cause)
    elif mistake["type"] == "missing":
        message = "this key is missing. Add it"
    elif mistake["type"] in ("model_type", "dict_type"):
        message = "must hold `key: value` pairs"
    elif mistake["type"] in ("tuple_type", "too_short"):
        message = "must be a list with at least one entry"
    else:
        message = f"{mistake['msg'].replace('Input should', 'must')}, not {str(mistake['input'])[:60]!r}"
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    return f"{path}, line {line}, {key}: {message}" + ("" if message[-1] in ".?" else ".")

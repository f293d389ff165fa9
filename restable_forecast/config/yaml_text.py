"""YAML read as plain text, with the line of every key.

YAML's own typing turns `8:30` into 510, `007` into 7 and `NO` into false. Here every scalar stays text, and the
settings decide what it means.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError

MAX_BYTES = 10_000_000
MAX_VALUES = 500_000  # after aliases are expanded
MAX_DEPTH = 12

Place = tuple[str | int, ...]


def read_yaml(path: Path) -> tuple[Any, dict[Place, int]]:
    """The document, without its empty values, and the line on which each place in it starts."""
    lines: dict[Place, int] = {}
    visited = 0

    def convert(node: yaml.Node, place: Place) -> Any:
        nonlocal visited
        visited += 1
        if visited > MAX_VALUES or len(place) > MAX_DEPTH:
            raise InputError(
                f"{path}: expands to more than the limit of {MAX_VALUES:,} values or {MAX_DEPTH} levels. "
                "Remove the nested aliases."
            )
        lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        if isinstance(node, yaml.SequenceNode):
            return [convert(item, (*place, index)) for index, item in enumerate(node.value)]
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{path}, line {line}: a key must be plain text. Put it in quotes.")
            if key.value in own:
                raise InputError(f"{path}, line {line}: the key '{key.value}' appears twice. Keep one.")
            lines[(*place, key.value)] = line
            content = convert(value, (*place, key.value))
            parents = content if isinstance(content, list) else [content]
            if key.value == "<<" and all(isinstance(parent, dict) for parent in parents):
                inherited = {name: item for parent in reversed(parents) for name, item in parent.items()}
            else:
                own[key.value] = content
        return {key: value for key, value in (inherited | own).items() if value is not None}

    root = _compose(path)
    return (convert(root, ()) if root else None), lines


def _check_extent(path: Path, text: bytes) -> None:
    """Before anything is built of it."""
    values = depth = 0
    with suppress(yaml.YAMLError):  # the full reader explains those better
        for event in yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            values += isinstance(event, yaml.NodeEvent)
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if values > MAX_VALUES or depth > MAX_DEPTH:
                limit = f"{MAX_DEPTH} levels of nesting" if depth > MAX_DEPTH else f"{MAX_VALUES:,} values"
                raise InputError(f"{path}: has more than the limit of {limit}. Is this the portfolio file?")


def _compose(path: Path) -> yaml.Node | None:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB. Is this the portfolio file?")
        _check_extent(path, text := path.read_bytes())
        return yaml.compose(text, Loader=yaml.SafeLoader)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. `restable init DIR` writes a portfolio file to start from.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name the portfolio's YAML file.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{path}{line}: not valid YAML ({error.problem}). Indent with spaces, and quote text with * : or #."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: has more than the limit of {MAX_DEPTH} levels of nesting. Remove some.") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: cannot be read as YAML. Save it as UTF-8 text.") from None

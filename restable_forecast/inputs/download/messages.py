"""Find the wanted messages within a remote GRIB file, by its index."""

import json
from collections.abc import Callable

import httpx

from ...contracts.variables import VARIABLES
from .http import Garbled, RemoteFile

Span = tuple[int, int | None]  # first byte and end; the last message of a GFS file has no known end


def gfs_spans(index: str) -> list[Span]:
    """From an `.idx` file. Fields are matched whole: `TMP:2 m` is also inside `TMP:2 mb` and `APTMP`."""
    lines = [line.split(":") for line in index.splitlines() if line.strip()]
    offsets = sorted({int(line[1]) for line in lines})  # u and v may share one message
    ends: dict[int, int | None] = dict(zip(offsets, [*offsets[1:], None], strict=True))
    names = {variable.gfs_index: name for name, variable in VARIABLES.items()}
    starts = {
        int(line[1])
        for line in lines
        if (name := names.get(f"{line[3]}:{line[4]}")) and (" ave " in line[5]) == (name == "ghi")
    }
    return [(start, ends[start]) for start in sorted(starts)]


def ecmwf_spans(index: str) -> list[Span]:
    """From an `.index` file of JSON lines."""
    wanted = {variable.ecmwf_index for variable in VARIABLES.values()}
    lines = [json.loads(line) for line in index.splitlines() if line.strip()]
    surface = [line for line in lines if line["param"] in wanted and line["levtype"] == "sfc"]
    return sorted((line["_offset"], line["_offset"] + line["_length"]) for line in surface)


def indexed_spans(remote: RemoteFile, index_url: str, parse: Callable[[str], list[Span]]) -> list[Span]:
    def read(response: httpx.Response) -> list[Span]:
        try:
            return parse(response.read().decode())
        except (ValueError, LookupError, TypeError):
            raise Garbled("something other than an index") from None

    return remote.service.get(index_url, read)

"""Find the wanted messages within a remote GRIB file, each centre in its own way."""

import json
from collections.abc import Callable

import httpx

from ...contracts.variables import VARIABLES, grib2_variable
from .http import Garbled, NotPublished, RemoteFile

Span = tuple[int, int | None]  # first byte and end; the last message of a GFS file has no known end
HEADER_BYTES = 1024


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


def hopped_spans(remote: RemoteFile) -> list[Span]:
    """Without an index: each GRIB2 header says what the message holds, and where the next one starts."""
    spans: list[Span] = []
    start = 0
    while remote.size is None or start < remote.size:
        head = remote.read(start, start + HEADER_BYTES)
        end = start + int.from_bytes(head[8:16])
        if len(head) < 16 or not start + 16 < end <= (remote.size or 0):
            raise NotPublished(f"{remote.url} is cut off")
        if _is_wanted(head):
            spans.append((start, end))
        start = end
    return spans


def _is_wanted(head: bytes) -> bool:
    """Read sections 1 and 4, as laid out in the WMO's Manual on Codes."""
    position = 16
    while position + 48 < len(head) and head[position + 4] != 4:
        position += max(int.from_bytes(head[position : position + 4]), 5)
    product = head[position:]
    if len(product) <= 48:
        return True  # the header is longer than we read: let the decoder judge
    scale, level = product[23], int.from_bytes(product[24:28])
    statistic = product[46] if int.from_bytes(product[7:9]) == 8 else None
    height = level // 10**scale if scale < 0x80 else level * 10 ** (scale - 0x80) if scale < 0xFF else 0
    centre = int.from_bytes(head[21:23])
    return grib2_variable(centre, head[6], product[9], product[10], product[22], height, statistic) is not None

"""Take the wanted messages from a remote GRIB2 file that has no index.

Hopping from header to header costs a request a message, and ARPEGE's packages have thousands. One stream is faster, and
it ends as soon as all that is wanted has come.
"""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import IO

import httpx

from ...contracts.variables import grib2_variable
from .http import MAX_BYTES, Garbled, NotPublished, Service, ServiceFailure

MOST_MESSAGE_BYTES = 200_000_000


def copy_wanted(service: Service, url: str, file: IO[bytes], wanted: Collection[str], steps: int) -> None:
    """A stream that breaks goes on after its last whole message."""
    progress = _Progress(url, file, wanted, steps)
    while not progress.done:
        service.get(url, progress.read, {"Range": f"bytes={progress.position}-"})
    if not progress.counts:
        raise NotPublished(f"{url} has none of the wanted fields")


@dataclass
class _Progress:
    url: str
    file: IO[bytes]
    wanted: Collection[str]
    steps: int
    position: int = 0
    counts: Counter = field(default_factory=Counter)
    done: bool = False

    def read(self, response: httpx.Response) -> None:
        if "html" in response.headers.get("Content-Type", ""):
            raise Garbled("an HTML page in place of GRIB")
        span = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
        received, before, buffer = int(span[1]) if span else 0, self.position, bytearray()
        try:
            for chunk in response.iter_bytes():
                buffer += chunk[max(self.position + len(buffer) - received, 0) :]  # a server may ignore the range
                received += len(chunk)
                self._take_whole_messages(buffer)
                if self.done:
                    return
        except httpx.TransportError:
            if self.position == before:
                raise
            return
        if not span or received >= int(span[2]):
            if buffer:
                raise NotPublished(f"{self.url} is cut off")
            self.done = True
        elif self.position == before:
            raise Garbled("another range than was asked for")

    def _take_whole_messages(self, buffer: bytearray) -> None:
        while len(buffer) >= 16:
            length = int.from_bytes(buffer[8:16])
            if not buffer.startswith(b"GRIB") or not 16 < length < MOST_MESSAGE_BYTES:
                raise NotPublished(f"{self.url} has no message at byte {self.position}")
            if self.position + length > MAX_BYTES:
                raise ServiceFailure(f"{self.url} is larger than {MAX_BYTES // 10**9} GB")
            if len(buffer) < length:
                return
            if (name := _variable(buffer)) in self.wanted:
                self.file.write(buffer[:length])
                self.counts[name] += 1
                self.done = all(self.counts[each] >= self.steps for each in self.wanted)
            del buffer[:length]
            self.position += length


def _variable(message: bytearray) -> str | None:
    """From sections 1 and 4, as laid out in the WMO's Manual on Codes."""
    position = 16
    while position + 48 < len(message) and message[position + 4] != 4:
        position += max(int.from_bytes(message[position : position + 4]), 5)
    if len(product := message[position : position + 48]) < 48:
        return None
    scale, level = product[23], int.from_bytes(product[24:28])
    statistic = product[46] if int.from_bytes(product[7:9]) == 8 else None
    height = level // 10**scale if scale < 0x80 else level * 10 ** (scale - 0x80) if scale < 0xFF else 0
    found = grib2_variable(
        int.from_bytes(message[21:23]), message[6], product[9], product[10], product[22], height, statistic
    )
    return found[0] if found else None

"""Check that a file consists of whole GRIB messages. ecCodes would pass over a damaged one without a word."""

import bz2
import gzip
import mmap
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError

MAX_UNPACKED, MAX_RATIO, FREE_BYTES = 4 * 10**9, 300, 200_000_000
BULLETIN_HEADER_BYTES = 200  # some services put a few lines of text before each message


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    with path.open("rb") as file:
        magic = file.read(3)
    if not magic.startswith((b"BZh", b"\x1f\x8b")):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        plain, limit = Path(folder) / "unpacked", min(MAX_UNPACKED, max(FREE_BYTES, MAX_RATIO * path.stat().st_size))
        try:
            with bz2.open(path) if magic == b"BZh" else gzip.open(path) as packed, plain.open("wb") as copy:
                while chunk := packed.read(1 << 24):
                    if copy.write(chunk) and copy.tell() > limit:
                        raise InputError(
                            f"unpacks to more than the limit of {limit // 10**6:,} MB. Unpack it yourself."
                        )
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"is packed, and cut off or damaged ({error}). Download it again.") from None
        yield plain


def check_framing(path: Path) -> None:
    if path.stat().st_size == 0:
        raise InputError("the file is empty. Download it again.")
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data[:200].lstrip().startswith((b"<", b"{")):
            raise InputError("this is an HTML or error page, not GRIB. Download it again.")
        position = 0
        while (start := data.find(b"GRIB", position)) >= 0:
            if len(data[position:start].strip(b"\0")) > BULLETIN_HEADER_BYTES:
                raise InputError(f"corrupt from byte {position:,} to {start:,}. Download it again.")
            position = _end_of_message(data, start)
        if position == 0:
            raise InputError("this is not a GRIB or NetCDF file. Unpack it if it is an archive, or download it again.")
        if data[position:].strip(b"\0\r\n\x03 "):
            raise InputError(f"cut or corrupt after byte {position:,}. Download it again.")


def _end_of_message(data: mmap.mmap, start: int) -> int:
    head = data[start : start + 16].ljust(16, b"\xff")
    end = start + int.from_bytes(head[4:7] if head[7] == 1 else head[8:16])
    if head[7] == 1 and head[4] >= 0x80 and data[end - 4 : end] != b"7777":
        # ECMWF counts the length of a large edition 1 message in units of 120 bytes.
        limit = start + (int.from_bytes(head[4:7]) & 0x7FFFFF) * 120 + 4
        end = data.rfind(b"7777", limit - 124, limit) + 4
    if end > len(data):
        raise InputError(f"cut off within the message that starts at byte {start:,}. Download it again.")
    if end <= start + 16 or data[end - 4 : end] != b"7777":
        raise InputError(f"the message that starts at byte {start:,} is corrupt. Download it again.")
    return end

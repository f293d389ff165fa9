"""Limits on size. Each is checked before the work that it guards against."""

import zipfile
from pathlib import Path

from ...config.machine import free_memory
from ...errors import InputError

MAX_BYTES = 1_000_000_000  # of a file, and of what it unpacks to
MAX_RATIO, FREE_BYTES = 300, 20_000_000  # no real table packs better than this ratio; small ones may
MAX_COLUMNS = 20_000
MAX_CELLS = 200_000_000
MAX_WORKBOOK_CELLS = 10_000_000
ROW_BYTES, CELL_BYTES = 80, 25  # of memory, while a table is read


def unpacked_limit(packed: int) -> int:
    return min(MAX_BYTES, max(FREE_BYTES, MAX_RATIO * packed))


def check_size(path: Path, size: int, limit: int = MAX_BYTES) -> None:
    if size > limit:
        which = f" when unpacked ({MAX_RATIO} times its size)" * (limit < MAX_BYTES)
        raise InputError(
            f"{path}: holds more than the limit of {limit // 10**6:,} MB{which}. Split it, for instance by year."
        )


def check_columns(path: Path, count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(f"{path}: has more than the limit of {MAX_COLUMNS:,} columns. Split it, or use a long layout.")


def check_table(path: Path, rows: int, columns: int) -> None:
    check_columns(path, columns)
    if rows * columns > MAX_CELLS:
        raise InputError(f"{path}: has more than the limit of {MAX_CELLS:,} cells. Split it, for instance by year.")
    if (needed := rows * (ROW_BYTES + CELL_BYTES * columns)) > (free := free_memory()):
        raise InputError(
            f"{path}: its {rows:,} rows need about {needed / 1e9:.1f} GB, and the limit is the free memory of "
            f"{free / 1e9:.1f} GB. Split it, for instance by year."
        )


def check_workbook(path: Path, archive: zipfile.ZipFile) -> None:
    """Counts the tags of cells and rows, which is a hundred times as fast as reading them."""
    tags = 0
    for name in (name for name in archive.namelist() if "worksheets/" in name):
        with archive.open(name) as sheet:
            while chunk := sheet.read(1 << 24):
                tags += sum(chunk.count(tag) for tag in (b"<c ", b"<c/", b"<c>", b":c ", b":c/", b"<row"))
                check_workbook_cells(path, tags)


def check_workbook_cells(path: Path, count: int) -> None:
    if count > MAX_WORKBOOK_CELLS:
        raise InputError(
            f"{path}: has more than the limit of {MAX_WORKBOOK_CELLS:,} cells in a workbook. Save it as CSV."
        )

"""Writing files so that a kill or a full disk leaves either the old one or the whole new one."""

import hashlib
import io
import json
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ..errors import InputError

TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"
PARTIAL = ".partial"


def partial_name(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give a temporary path to write to; it takes the place of `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = partial_name(path)
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def writable(folder: Path, option: str) -> Path:
    """Find out before the work, not after it, that its results have nowhere to go."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing}: not a folder that can be written to. Name another with {option}.")
    return folder


def write_bytes(path: Path, content: bytes) -> None:
    with atomic(path) as temporary:
        temporary.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, default=str))


def write_parquet(path: Path, table: pd.DataFrame) -> None:
    texts = [name for name, kind in table.dtypes.items() if kind.kind == "O"]
    with atomic(path) as temporary:
        # Small row groups let a daily forecast skip the years that it does not need.
        table.to_parquet(
            temporary,
            index=False,
            row_group_size=100_000,
            use_dictionary=texts,
            write_statistics=[name for name, kind in table.dtypes.items() if kind.kind != "f"],
        )


def csv_text(table: pd.DataFrame) -> str:
    """CSV with times in UTC, in which no text cell can be taken for a spreadsheet formula."""
    cells = {}
    for name, column in table.items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            codes, instants = pd.factorize(column)
            if instants.microsecond.any():
                cells[name] = column.dt.tz_convert("UTC").dt.strftime(TIME_FORMAT.replace("Z", ".%fZ"))
                continue
            cells[name] = pd.Categorical.from_codes(codes, instants.tz_convert("UTC").strftime(TIME_FORMAT))
        elif not pd.api.types.is_numeric_dtype(column):
            cells[name] = column.astype("str").str.replace(r"^([=+\-@\t\r])", r"'\1", regex=True)
    plain = table.assign(**cells)
    if plain.size > 100_000:  # Arrow is ten times as fast, but quotes either all text or none
        with suppress(pa.ArrowInvalid):
            rows = io.BytesIO()
            options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
            pyarrow.csv.write_csv(pa.Table.from_pandas(plain, preserve_index=False), rows, options)
            return plain[:0].to_csv(index=False, lineterminator="\n") + rows.getvalue().decode()
    return plain.to_csv(index=False, lineterminator="\n")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    write_text(path, csv_text(table))


def drop_abandoned(parent: Path) -> None:
    """Delete the work folders that killed jobs left a month ago or more."""
    for folder in parent.iterdir():
        with suppress(OSError):  # another job may be doing the same
            if folder.is_dir() and time.time() - folder.stat().st_mtime > 30 * 86400:
                shutil.rmtree(folder)


def digest(*parts: Any) -> str:
    """A short fingerprint of anything with a stable `repr`."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:20]


def safe_name(text: str) -> str:
    """A user's name as one harmless path component; different names stay different."""
    plain = re.sub(r"[^a-z0-9_-]+", "-", text.lower()).strip("-")[:60]
    return text if plain == text else f"{plain}-{digest(text)[:8]}".lstrip("-")

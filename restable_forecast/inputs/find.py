"""Find the files that a portfolio names."""

import glob
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..config import Config


@dataclass(frozen=True)
class Found:
    path: Path
    origin: str  # relative to the portfolio file, so that a project folder can be moved
    pattern: str
    signature: str


def find_files(config: Config, patterns: Iterable[str]) -> list[Found]:
    folder = config.path.parent
    found = {}
    for pattern in patterns:
        text = str(Path(pattern).expanduser()) if pattern.startswith("~/") else pattern
        # A plain name may hold [ or ], and `Path.glob` refuses absolute patterns.
        names = [text] if (folder / text).is_file() else glob.glob(text, root_dir=folder, recursive=True)  # noqa: PTH207
        for name in sorted(names):
            path = folder / name
            if path.is_file() and not path.name.startswith("~$"):  # Excel's lock files
                status = path.stat()
                origin = Path(os.path.normpath(name)).as_posix()
                signature = f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
                found[origin] = Found(path, origin, pattern, signature)
    return list(found.values())

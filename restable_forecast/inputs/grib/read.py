"""GRIB and NetCDF files as a weather table, without a store."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ...config import Layout
from ...errors import InputError, listed
from .fields import Sites
from .parallel import decode_files
from .runs import assemble_run

log = logging.getLogger(__name__)


def read_grib(paths: Sequence[Path], sites: Sites, layout: Layout | None = None) -> pd.DataFrame:
    """Whatever wanted fields the files hold. A bad file, or radiation that cannot be de-accumulated, is an error."""
    fields = []
    for path, decoded in zip(paths, decode_files(paths, sites, layout), strict=True):
        if isinstance(decoded, str):
            raise InputError(f"{path}: {decoded}")
        fields.append(decoded.table.assign(file=str(path)))
        for warning in [*decoded.warnings, *[listed(decoded.notes)] * bool(decoded.notes)]:
            log.warning(f"{path}: {warning}")
    tables = []
    for _, rows in pd.concat(fields).groupby("run"):
        run = assemble_run(rows)
        if run.problems:
            raise InputError("\n".join(run.problems[:5]))
        for remark in run.remarks:
            log.warning(remark)
        tables.append(run.table)
    return pd.concat(tables, ignore_index=True)

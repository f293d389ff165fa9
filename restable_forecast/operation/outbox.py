"""The folder that a trading system polls. Each file appears whole, and a new revision replaces it."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..config import Config
from ..store.files import safe_name, write_bytes, write_csv, write_json
from ..store.issued import Issue


def outbox_path(config: Config, store: Path, record: dict[str, Any], name: str) -> Path:
    stated = config.operation.outbox
    folder = config.path.parent / stated if stated else store / "outbox" / safe_name(config.name)
    return folder / f"{record['horizon']}_{record['issue_day']}_{name}"


def deliver(config: Config, store: Path, issue: Issue, out: Path | None) -> None:
    """Write an issue as CSV, and copy all of it to `out`. Trying another model leaves the outbox alone."""
    for table in ("forecasts", "reserve"):
        source = issue.folder / f"{table}.parquet"
        targets = [outbox_path(config, store, issue.record, f"{table}.csv")] * (issue.record["model"] == config.model)
        if out:
            write_bytes(out / source.name, source.read_bytes())
            targets.append(out / f"{table}.csv")
        for number, target in enumerate(targets):
            if number:
                write_bytes(target, targets[0].read_bytes())
            else:
                write_csv(target, pd.read_parquet(source))
    if out:
        write_json(out / "record.json", issue.record)
    if issue.record["model"] == config.model:  # last: it tells a poller that the tables are there
        write_json(outbox_path(config, store, issue.record, "record.json"), issue.record)

"""Each flow run's summary, as a Prefect artifact."""

import re
from collections.abc import Iterable

from prefect.artifacts import create_markdown_artifact

from restable_forecast.report.summaries import Summary


def _plain(text: object) -> str:
    """Users' names must not become links or markup."""
    return re.sub(r"([\\`*_\[\]<>|&#!])", r"\\\1", " ".join(str(text).split()))


def leave(name: str, kind: str, summaries: Iterable[Summary] = (), remarks: Iterable[str] = ()) -> None:
    lines = [f"# {_plain(name)}: {_plain(kind)}", ""]
    for summary in summaries:
        rows = [
            map(_plain, summary.headers),
            ["---"] * len(summary.headers),
            *(map(_plain, row) for row in summary.rows),
        ]
        lines += [f"## {_plain(summary.title)}", "", *(f"| {' | '.join(row)} |" for row in rows), ""]
    lines += [f"- {_plain(remark)}" for remark in remarks]
    key = re.sub(r"[^a-z0-9]+", "-", f"restable-{name}-{kind}".lower())
    create_markdown_artifact("\n".join(lines), key=key)

"""Judge a delivery."""

from pathlib import Path
from typing import Any

from restable_forecast.report import summaries

from .artifacts import leave
from .common import restable_flow
from .executor import prefect_tasks


@restable_flow()
def verify(
    file: Path,
    product: str,
    out: Path,
    baseline: str = "available",
    rules: str = "germany",
    timezone: str | None = None,
) -> dict[str, Any]:
    """Judge a delivery or a field test."""
    from restable_forecast import api

    def judge() -> Any:
        return api.verify(file, product, out=out, baseline=baseline, rules=rules, timezone=timezone)

    with prefect_tasks() as executor:
        verdict = executor.do(judge).result()
    leave(file.name, "verify", summaries.of_kpis(verdict.kpis))
    return verdict.kpis

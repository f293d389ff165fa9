"""The report of a backtest, or of issued forecasts."""

from typing import Any

import pandas as pd

from ..calendar import wall_clock
from ..config import DAY, Config
from ..portfolio import node_capacities, top_node
from ..scoring.evaluate import FAN_COLUMNS, Evaluation
from .html import columns, numbers, render

FAN_POINTS = 150_000  # steps times nodes: keeps the file near 12 MB


def report_page(config: Config, title: str, evaluation: Evaluation, reserve: pd.DataFrame, warnings: list[str]) -> str:
    models = list(evaluation.scores.model.unique())
    capacities = {node: mw for node, mw in node_capacities(config).items() if (models[0], node) in evaluation.steps}
    nodes: dict[str, dict[str, Any]] = {
        node: {"name": node, "capacity": mw, "scores": {}, "lead": {}, "reliability": {}}
        for node, mw in capacities.items()
    }
    for (model, node), rows in evaluation.scores.groupby(["model", "node"], sort=False):
        if node in nodes:
            nodes[node]["scores"][model] = dict(zip(rows.metric, numbers(rows.value), strict=True))
    for key, table, names in (
        ("lead", evaluation.by_lead, ["lead_hours", "nrmse", "pinball"]),
        (
            "reliability",
            evaluation.reliability,
            ["level", "below", "at_or_below", "below_randomised", "bar_low", "bar_high"],
        ),
    ):
        for (model, node), rows in table.groupby(["model", "node"], sort=False):
            if node in nodes:
                nodes[node][key][model] = columns(rows, names)
    times = _add_fans(config, nodes, models[0], evaluation, reserve)
    data = {
        "models": models,
        "nodes": list(nodes.values()),
        "top": top_node(config),
        "times": list(wall_clock(times, config.timezone).dt.strftime("%Y-%m-%d %H:%M")),
        "stepsPerDay": DAY // config.resolution,
        "timezone": config.timezone,
        "risk": config.reserve.risk,
        "method": "restable",
    }
    return render("report.html", name=config.name, title=title, warnings=warnings, data=data)


def _add_fans(
    config: Config, nodes: dict[str, dict[str, Any]], model: str, evaluation: Evaluation, reserve: pd.DataFrame
) -> pd.Series:
    """Add the latest steps, in thousandths of capacity, and return their times."""
    known = evaluation.steps[model, next(iter(nodes))].time
    most = max(FAN_POINTS // len(nodes), DAY // config.resolution)
    times = pd.Series(pd.date_range(known.min(), known.max(), freq=config.resolution)[-most:])
    for node, blocks in reserve[reserve.model == model].groupby("node"):
        if node in nodes:
            steps = evaluation.steps[model, node].drop_duplicates("time", keep="last").set_index("time").reindex(times)
            series = {name: steps[name] for name in [*FAN_COLUMNS, "observed"]}
            for method, bands in blocks.groupby("method"):
                bands = bands.drop_duplicates("start", keep="last").set_index("start").reserve_mw.sort_index()
                series[method] = bands.reindex(times, method="ffill").where(steps["q0.5"].notna())
            nodes[node]["fan"] = {
                name: [
                    None if value is None else int(value) for value in numbers(1000 * mw / nodes[node]["capacity"], 0)
                ]
                for name, mw in series.items()
            }
    return times

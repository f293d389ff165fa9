"""The pages of one issued forecast: the forecast itself, and its field-test windows."""

import pandas as pd

from ..config import Config
from ..contracts.levels import FAN_COLUMNS
from ..measurements.health import Finding
from ..portfolio.nodes import node_capacities, top_node
from ..reserve.volumes import reserve_at, sold_method
from ..reserve.windows import chances
from ..store.issued import Issue
from .html import fan_of, local_times, numbers, render
from .summaries import of_forecast, of_windows

MOST_NODES = 300


def forecast_page(config: Config, issue: Issue) -> str:
    record, capacities = issue.record, dict(list(node_capacities(config).items())[:MOST_NODES])
    shown = [("node", "in", list(capacities))]
    forecasts = pd.read_parquet(
        issue.folder / "forecasts.parquet", columns=["issued_at", "time", "node", *FAN_COLUMNS], filters=shown
    )
    reserve = pd.read_parquet(issue.folder / "reserve.parquet", filters=shown)
    method = sold_method(reserve, config.reserve.method)
    blocks = dict(list(reserve[reserve.method == method].groupby("node")))
    nodes = [
        {
            "name": node,
            "capacity": capacities[node],
            "fan": fan_of(steps[FAN_COLUMNS].assign(reserve=reserve_at(blocks[node], method, steps)), capacities[node]),
        }
        for node, steps in forecasts.groupby("node", sort=False)
    ]
    data = {
        "nodes": nodes,
        "top": top_node(config),
        "times": local_times(forecasts.time.drop_duplicates(), config.timezone),
        "timezone": config.timezone,
        "method": method,
        "risk": config.reserve.risk,
    }
    title = f"{record['horizon'].replace('_', '-')} forecast of {record['issue_day']}, revision {record['revision']}"
    return render(
        "forecast.html",
        name=config.name,
        title=title,
        record=record,
        warnings=[*(str(Finding(**each)) for each in record["health"]), *record["warnings"]],
        summaries=of_forecast(config, issue),
        data=data,
    )


def windows_page(config: Config, node: str, band_mw: float, forecast: pd.DataFrame, windows: pd.DataFrame) -> str:
    capacity = node_capacities(config)[node]
    data = {
        "node": {"capacity": capacity, "fan": fan_of(forecast[FAN_COLUMNS], capacity)},
        "times": local_times(forecast.time, config.timezone),
        "timezone": config.timezone,
        "band": band_mw,
        "chance": numbers(100 * chances(forecast, band_mw), 1),
        "starts": local_times(windows.start, config.timezone),
        "ends": local_times(windows.end, config.timezone),
    }
    return render(
        "windows.html",
        name=config.name,
        title="field-test windows",
        warnings=[],
        summaries=of_windows(config, node, band_mw, windows),
        data=data,
    )

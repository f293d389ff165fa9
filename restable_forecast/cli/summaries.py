"""The short tables that commands end with."""

import pandas as pd

from ..config import Config
from ..pipeline.results import Results
from ..portfolio import nodes, top_node
from ..store.issued import Issue
from .console import print_table

MOST_NODES = 12


def _shown_nodes(config: Config) -> list[str]:
    aggregates = [node for node in nodes(config) if not node.startswith("plant/")]
    return (aggregates or list(nodes(config)))[:MOST_NODES]


def percent(share: float, decimals: int = 1) -> str:
    return "-" if pd.isna(share) else f"{100 * share:.{decimals}f} %"


def print_scores(config: Config, results: Results) -> None:
    """Every model at the widest node, and the first model at the other aggregates."""
    scores = results.scores.set_index(["model", "node", "metric"]).value.to_dict()
    models, top = list(results.scores.model.unique()), top_node(config)
    subjects = [(model, top) for model in models] + [(models[0], node) for node in _shown_nodes(config) if node != top]
    rows = []
    for model, node in subjects:
        sold = "restable_reserve"
        metrics = ["nrmse", "pinball", "below_q0.01", f"{sold}_mean", f"{sold}_failed_blocks"]
        rows.append([node, model, *(percent(scores.get((model, node, metric)), 2) for metric in metrics)])
    headers = ["Node", "Model", "NRMSE", "Pinball", "Below q0.01", "Reserve", "Blocks failed"]
    print_table("Scores (errors and reserve in % of capacity)", headers, rows, text_columns=2)
    print(f"Report: {results.report}")


def print_forecast(config: Config, issue: Issue) -> None:
    forecasts = pd.read_parquet(issue.folder / "forecasts.parquet", columns=["node", "mean", "q0.01"])
    reserve = pd.read_parquet(issue.folder / "reserve.parquet")
    rows = []
    for node in _shown_nodes(config):
        power, bands = forecasts[forecasts.node == node], reserve.reserve_mw[reserve.node == node]
        rows.append(
            [node, *(f"{mw:.2f}" for mw in (power["mean"].mean(), power["q0.01"].mean(), bands.mean(), bands.max()))]
        )
    record = issue.record
    title = f"{record['horizon']} forecast of {record['issue_day']} ({record['model']}), MW"
    print_table(title, ["Node", "Mean power", "Mean q0.01", "Mean reserve", "Largest reserve"], rows)

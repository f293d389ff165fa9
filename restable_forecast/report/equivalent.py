"""The page of a feeder's equivalent."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..grid.equivalent import Equivalent
from .html import columns, render
from .summaries import Summary, percent

MOST_POINTS = 2000


def of_errors(summary: Mapping[str, Any]) -> Summary:
    parts = {f"{each['event']}" + ", held out" * each["held_out"]: each for each in summary["events"]}
    parts |= {"All fitted": summary["training"], "All held out": summary["test"]}
    rows: list[list[object]] = [
        [
            name,
            *(percent(own[model][f"{power}_rmse_over_range"], 2) for power in "pq" for model in ("equivalent", "zip")),
        ]
        for name, own in parts.items()
    ]
    return Summary("RMSE over the measured range", ["Event", "P", "P by ZIP", "Q", "Q by ZIP"], rows)


def equivalent_page(name: str, found: Equivalent, measured: pd.DataFrame, benchmark: pd.DataFrame) -> str:
    summary, events = found.summary, []
    for each in sorted(summary["events"], key=lambda each: not each["held_out"]):
        rows = measured.index[measured.event == str(each["event"])]
        rows = rows[:: -(-len(rows) // MOST_POINTS)]
        events.append(
            {
                "heading": f"Event {each['event']}, {'held out' if each['held_out'] else 'used in the fit'}",
                "measured": columns(measured.loc[rows], ["time_s", "voltage_pu", "p_mw", "q_mvar"]),
                "fitted": columns(found.fitted.loc[rows], ["p_mw", "q_mvar"], 4),
                "zip": columns(benchmark.loc[rows], ["p_mw", "q_mvar"], 4),
            }
        )
    values: list[list[object]] = [
        [key, own["meaning"], f"{own['value']:.4g}" + " (at a bound)" * (key in summary["at_bound"]), own["unit"]]
        for key, own in summary["parameters"].items()
    ]
    return render(
        "equivalent.html",
        name=name,
        title=f"Equivalent of the feeder, on a base of {summary['base_mva']:g} MVA",
        summary=summary,
        errors=of_errors(summary),
        parameters=Summary("Parameters", ["Name", "Meaning", "Value", "Unit"], values),
        data=events,
    )

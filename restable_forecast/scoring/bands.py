"""The three bands that Camal et al. (2017) compare (eq. 1, 2, 8 and 9)."""

import numpy as np
import pandas as pd

COLUMNS = {0.01: "q0.01", 0.1: "q0.1"}  # the paper's level is 10 %


def three_bands(
    node: pd.DataFrame, plants: pd.DataFrame, blocks: pd.DataFrame, power: pd.Series, capacity: float
) -> pd.DataFrame:
    """Each band's volume per unit, and its share of steps short.

    `node` and `plants` are rows of the forecast table, `blocks` has `issued_at` and `start`, and `power` is MW by time.
    """
    keys = ["issued_at", "time"]
    starts = pd.MultiIndex.from_frame(blocks[["issued_at", "start"]])
    steps = node.sort_values(keys)[[*keys, "mean", *COLUMNS.values()]]
    steps["block"] = pd.MultiIndex.from_frame(steps[keys]).isin(starts).cumsum()
    by_plant = plants.merge(steps[[*keys, "block"]]).groupby(["block", "node"])[list(COLUMNS.values())].min()
    summed, least = by_plant.groupby("block").sum(), steps.groupby("block").min()
    bands = {("sum of plant quantiles", level): summed[name] for level, name in COLUMNS.items()}
    bands |= {("node quantile", level): least[name] for level, name in COLUMNS.items()} | {
        ("node mean", np.nan): least["mean"]
    }
    measured, rows = steps.time.map(power), []
    for (name, level), band in bands.items():
        volume = steps.block.map(band)
        spread = dict(
            zip(("low_quartile", "median", "high_quartile"), volume.quantile([0.25, 0.5, 0.75]) / capacity, strict=True)
        )
        short = (volume > measured + 1e-6)[measured.notna()].mean()
        rows.append(
            {"band": name, "level": level, "mean": volume.mean() / capacity} | spread | {"under_fulfilment": short}
        )
    return pd.DataFrame(rows)

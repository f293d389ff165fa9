"""One refit and one month of the 13-plant portfolio, and of 130 plants made from it by adding a little noise."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from measure import CASES, backtest, copy_of_case
from restable_forecast.config import load_config
from restable_forecast.portfolio.nodes import nodes


def copies(table, count):
    rng, tables = np.random.default_rng(0), []
    noisy = table.columns.intersection(["power_mw", "u10", "v10", "u100", "v100", "ghi"])
    for number in range(count):
        own = table.assign(plant=table.plant.astype(str) + f"-{number}")
        own[noisy] *= rng.uniform(0.97, 1, (len(own), len(noisy)))
        tables.append(own)
    return pd.concat(tables)


def run(folder, count):
    plants = [
        plant.model_dump(exclude_none=True) | {"id": f"{plant.id}-{number}", "partner": f"{plant.partner}-{number}"}
        for number in range(count)
        for plant in load_config(CASES["vpp"][0]).plants
    ]
    path = copy_of_case("vpp", folder, lambda table: copies(table, count), plants=plants, groups={})
    measured, _ = backtest(path, "2013-01-01", "2013-01-31", folder)
    print(f"{len(plants)} plants, {len(set(nodes(load_config(path)).values()))} distinct nodes: {measured}", flush=True)
    return measured.seconds


with tempfile.TemporaryDirectory() as temporary:
    small, large = (run(Path(temporary, str(count)), count) for count in (1, 10))
    print(f"{large / small:.1f} times the time")

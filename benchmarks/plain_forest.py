"""The baseline: what an engineer would write in an afternoon for the 13-plant GEFCom2014 portfolio.

Usage: python benchmarks/plain_forest.py PATH/TO/vpp.yaml
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from quantile_forest import RandomForestQuantileRegressor

LEVELS = np.r_[0.001, 0.005, np.arange(1, 100) / 100]

path = Path(sys.argv[1])
config = yaml.safe_load(path.read_text())
plants = {plant["id"]: plant for plant in config["plants"]}
production = pd.concat(pd.read_csv(file, parse_dates=["time"]) for file in path.parent.glob("*-production.csv.gz"))
power = production.pivot(index="time", columns="plant", values="power_mw")
weather = pd.concat(pd.read_csv(file, parse_dates=["run", "time"]) for file in path.parent.glob("*-weather.csv.gz"))
weather["time"] -= pd.Timedelta("1h")
weather["speed10"] = np.hypot(weather.u10, weather.v10)
weather["speed100"] = np.hypot(weather.u100, weather.v100)

predictors = {}
for name, rows in weather.groupby("plant"):
    columns = ["ghi", "t2m", "tcc"] if plants[name]["technology"] == "pv" else ["u100", "v100", "speed10", "speed100"]
    rows = rows.set_index("time")
    lagged = [rows.groupby("run")[columns].shift(lag).fillna(rows[columns]) for lag in (-1, 0, 1)]
    predictors[name] = pd.concat(lagged, axis=1)

nodes = {(name,) for name in plants} | {tuple(members) for members in config["groups"].values()}
for level in ("partner", "tso", "area"):
    for label in {plant[level] for plant in plants.values()}:
        nodes.add(tuple(name for name, plant in plants.items() if plant[level] == label))

forecasts, observations = [], []
for month in pd.date_range("2013-01-01", periods=6, freq="MS", tz="UTC"):
    for node in sorted(nodes):
        x = pd.concat([predictors[name] for name in node], axis=1, sort=True).dropna()
        y = power[list(node)].sum(axis=1, skipna=False).reindex(x.index)
        y /= sum(plants[name]["capacity_mw"] for name in node)
        train = (x.index < month) & y.notna()
        test = (x.index >= month) & (x.index < month + pd.offsets.MonthBegin())
        forest = RandomForestQuantileRegressor(
            100, min_samples_leaf=10, max_features=1 / 3, max_samples_leaf=None, n_jobs=2, random_state=0
        )
        quantiles = forest.fit(x[train].to_numpy(), y[train]).predict(x[test].to_numpy(), quantiles=list(LEVELS))
        if len(node) == len(plants):
            forecasts.append(quantiles)
            observations.append(y[test].to_numpy())

error = np.concatenate(observations)[:, None] - np.concatenate(forecasts)
error = error[~np.isnan(error[:, 0])]
scores = {
    "nrmse": np.sqrt(np.mean(error[:, LEVELS == 0.5] ** 2)),
    "pinball": np.maximum(LEVELS * error, (LEVELS - 1) * error)[:, 2:].mean(),
    "below_q0.01": np.mean(error[:, LEVELS == 0.01] < 0),
}
print(json.dumps(scores))

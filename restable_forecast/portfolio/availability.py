"""How much of each plant is there to count on: it may not have joined yet, have left, or be out of service."""

from datetime import time as clock

import numpy as np
import pandas as pd

from ..config import Config
from .calendar import instant


def membership(config: Config, times: pd.DatetimeIndex) -> np.ndarray:
    """By step and plant: whether it belongs to the portfolio."""
    member = np.ones((len(times), len(config.plants)), dtype=bool)
    for column, plant in enumerate(config.plants):
        if plant.joins:
            member[:, column] &= times >= instant(plant.joins, clock(0), config.timezone)
        if plant.leaves:
            member[:, column] &= times < instant(plant.leaves, clock(0), config.timezone)
    return member


def in_service(
    config: Config, outages: pd.DataFrame, times: pd.DatetimeIndex, known_by: pd.DatetimeIndex | None = None
) -> np.ndarray:
    """By step and plant: the share of its capacity. Of the entries that touch a step, the last one known counts."""
    share = np.ones((len(times), len(config.plants)))
    if outages.empty or times.empty:
        return share
    columns = {plant.id: (column, plant.capacity_mw) for column, plant in enumerate(config.plants)}
    ends = times + config.resolution
    near = outages[(outages.time < ends.max()) & (outages.end > times.min()) & outages.plant.isin(columns)]
    for entry in near.sort_values(["known_at", "available_capacity_mw"], ascending=[True, False]).itertuples():
        steps = (ends > entry.time) & (times < entry.end)
        column, capacity = columns[entry.plant]
        left = entry.available_capacity_mw / capacity
        if known_by is not None:
            steps &= known_by >= entry.known_at
        if left >= 0.999:  # a return to service frees only the steps that it covers whole
            steps &= (times >= entry.time) & (ends <= entry.end)
        share[steps, column] = 1 if left >= 0.999 else left
    return share

"""Read a file of a portfolio as its contract table."""

from pathlib import Path

import pandas as pd

from ...config import Config, Layout
from ...contracts import CONTRACTS
from .market import read_market
from .outages import read_outages
from .production import read_production
from .steps import Grid
from .weather import read_weather


def read_table(path: Path, kind: str, layout: Layout, config: Config) -> tuple[pd.DataFrame, list[str]]:
    """The table, sorted by time, and what was decided in reading it."""
    capacities = {plant.id: plant.capacity_mw for plant in config.plants}
    if kind == "production":
        table, notes = read_production(path, layout, capacities, Grid.of(config))
    elif kind == "weather":
        table, notes = read_weather(path, layout, list(capacities))
    elif kind == "outages":
        table, notes = read_outages(path, layout, capacities)
    else:
        table, notes = read_market(path, layout, Grid.of(config))
    # The readers have checked each value, and can name its line. This guards the columns and their types.
    CONTRACTS[kind].validate(table[:1000].rename(columns={"time": "start"} if kind == "outages" else {}))
    return table, notes

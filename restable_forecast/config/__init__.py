"""Validated settings."""

from .layout import Layout, Table
from .load import load_config
from .market import Market
from .sections import INTRADAY, Config, Horizon, Plant
from .sources import WeatherSource
from .values import DAY, HOUR

__all__ = [
    "DAY",
    "HOUR",
    "INTRADAY",
    "Config",
    "Horizon",
    "Layout",
    "Market",
    "Plant",
    "Table",
    "WeatherSource",
    "load_config",
]

"""Validated settings."""

from .load import load_config
from .sections import Config, Horizon, Plant
from .sources import ProductionSource, WeatherSource
from .values import DAY, HOUR

__all__ = ["DAY", "HOUR", "Config", "Horizon", "Plant", "ProductionSource", "WeatherSource", "load_config"]

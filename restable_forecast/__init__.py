"""Quantile and reserve forecasts for wind and solar virtual power plants."""

__version__ = "0.1.0"

"""Reserve volumes, from quantile forecasts."""

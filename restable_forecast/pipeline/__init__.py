"""The steps of a forecast, which the flows wire together. A backtest takes the same steps as a daily forecast."""

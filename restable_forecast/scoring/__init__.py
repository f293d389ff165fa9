"""Scores of forecasts and reserve. Errors and volumes are shares of installed capacity."""

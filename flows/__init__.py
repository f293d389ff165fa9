"""Prefect flows. Wiring only: the work is done by `restable_forecast.pipeline`."""

import os

# Prefect reads these as it is imported. A user's own values, server and profile are left alone.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "180")  # a first start can take 30 s

from .definitions import backtest, campaign, forecast, ingest, offer, refit, schedule, score, status, verify

__all__ = ["backtest", "campaign", "forecast", "ingest", "offer", "refit", "schedule", "score", "status", "verify"]

"""Existing deployments name their flows in this module, so it must stay."""

from . import backtest, campaign, forecast, ingest, offer, refit, schedule, score, status, verify

__all__ = ["backtest", "campaign", "forecast", "ingest", "offer", "refit", "schedule", "score", "status", "verify"]

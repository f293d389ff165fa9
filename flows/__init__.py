"""Prefect flows, one a file. They are wiring only."""

import os

# Prefect reads these as it is imported. A user's own values, server and profile are left alone.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "180")  # a first start can take 30 s

from .backtest import backtest
from .campaign import campaign
from .forecast import forecast
from .ingest import ingest
from .offer import offer
from .refit import refit
from .schedule import schedule
from .score import score
from .status import status
from .verify import verify

__all__ = ["backtest", "campaign", "forecast", "ingest", "offer", "refit", "schedule", "score", "status", "verify"]

"""Open-Meteo's free quotas, which start anew on each UTC minute, hour and day."""

import logging
import time
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime

log = logging.getLogger(__name__)
MINUTE, HOUR, DAY = 60, 3600, 86400
FREE = {DAY: 10_000, HOUR: 5_000, MINUTE: 600}  # calls
_NAMES = {"Minutely": MINUTE, "Hourly": HOUR, "Daily": DAY}


class QuotaSpent(Exception):
    def __init__(self, period: int) -> None:
        again = datetime.fromtimestamp(next_start(period), UTC)
        which = "day" if period == DAY else "hour"
        super().__init__(f"the {which}'s quota is spent. Go on after {again:%Y-%m-%d %H:%M} UTC")


def next_start(period: int) -> float:
    return (time.time() // period + 1) * period


def exceeded_period(answer: bytes) -> int | None:
    """From the reason of a 429."""
    return next((period for name, period in _NAMES.items() if f"{name} API request limit".encode() in answer), None)


@dataclass
class Quota:
    limits: dict[int, int]
    used: dict[tuple[int, float], float] = field(default_factory=lambda: defaultdict(float))  # by period and its end

    def take(self, calls: float) -> None:
        """Wait until they fit."""
        for period, most in self.limits.items():
            if (spent := self.used[period, next_start(period)]) and spent + calls > most:
                if period == DAY:
                    raise QuotaSpent(period)
                if period == HOUR:
                    log.info("The hour's quota is spent: waiting for the next.")
                time.sleep(next_start(period) - time.time() + 1)
        for period in self.limits:
            self.used[period, next_start(period)] += calls

"""Controllers. Once a period, each says by how many MW the correction to the pool's target should change."""

from collections.abc import Callable
from typing import NamedTuple

PERIOD = 4  # seconds
PROPORTIONAL, INTEGRAL = 0.5, 0.4


class Seen(NamedTuple):
    """What a controller knows, in MW, of this period and the one before."""

    change: float = 0  # of the target
    earlier_change: float = 0
    error: float = 0  # the mean of the target less the power, over the period that has ended
    earlier_error: float = 0
    correction: float = 0
    earlier_correction: float = 0

    def after(self, change: float, error: float) -> "Seen":
        return self._replace(change=change, earlier_change=self.change, error=error, earlier_error=self.error)

    def corrected(self, correction: float) -> "Seen":
        return self._replace(correction=correction, earlier_correction=self.correction)


Controller = Callable[[Seen], float]


def direct(seen: Seen) -> float:
    return 0.0


def pi(seen: Seen) -> float:
    """`correction = kp * e + ki * sum(e)`, as its change, so that a limit on the correction limits the sum too."""
    return PROPORTIONAL * (seen.error - seen.earlier_error) + INTEGRAL * seen.error

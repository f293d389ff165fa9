"""Acceptance channels and corridors. Each function returns a lower and an upper limit for every second, in MW."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .products import TOLERANCE_MW, Product
from .setpoints import seconds_held


class Limits(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray


def _largest(values: np.ndarray, oldest: int, newest: int = 0) -> np.ndarray:
    """Over `t - oldest ... t - newest`. Before the start, the first value stands."""
    padded = pd.Series(np.r_[np.full(oldest, values[0]), values])
    return padded.rolling(oldest - newest + 1).max().to_numpy()[oldest - newest :][: len(values)]


def channel(setpoint: np.ndarray, product: Product) -> Limits:
    """With the set point `s` in MW, `t` in seconds and the full activation time `T`; the lower edge mirrors it:

    FCR, mFRR: uac(t) = max of s(t - T - 1 ... t)
    aFRR:      uac(t) = max(A, uac(t - 1) - max(1 MW, |B - A|) / 270)

    where `A = max of s(t - 31 ... t)` and `B = max of s(t - 301 ... t - 31)`.
    """

    def upper(values: np.ndarray) -> np.ndarray:
        if product.name != "afrr":
            return _largest(values, product.full_activation + 1)
        recent = _largest(values, 31)
        # uac(t) = max(recent(t), uac(t - 1) - fall(t)) is a running maximum, once the falls so far are added.
        fallen = np.cumsum(np.maximum(1, np.abs(_largest(values, 301, 31) - recent)) / 270)
        highest = np.maximum.accumulate(recent + fallen)
        return np.where(highest - fallen - recent < 1e-8, recent, highest - fallen)

    return Limits(-upper(-setpoint) + 0.0, upper(setpoint))


def corridor(limits: Limits, product: Product) -> Limits:
    """The rules before October 2018, in MW; the lower edge mirrors it:

    ufc = uac + max(over_mw, over * uac) where uac >= 0, else uac + under * |uac|
    """

    def upper(edge: np.ndarray) -> np.ndarray:
        return edge + np.where(edge >= 0, np.maximum(product.over_mw, product.over * edge), product.under * -edge)

    return Limits(-upper(-limits.lower), upper(limits.upper))


def fcr_corridors_2018(setpoint: np.ndarray, capacity: np.ndarray, product: Product) -> tuple[Limits, Limits]:
    """Permitted and tolerated (Strahlhoff et al., eq. 5 to 11). The lagging edge holds for 15 s, jumps to half the
    step, and reaches the set point after 30 s. While the power changes, the tolerance is for an overshoot: it lies only
    on the side away from zero, or on both at zero."""
    low, high, full = setpoint.copy(), setpoint.copy(), product.full_activation
    for elapsed in range(full):
        earlier = np.r_[np.full(elapsed + 1, setpoint[0]), setpoint][: len(setpoint)]
        edge = setpoint + (earlier - setpoint) * (1 if elapsed <= full / 2 else 1 - elapsed / full)
        low, high = np.minimum(low, edge), np.maximum(high, edge)
    held, reference = seconds_held(setpoint), np.where(setpoint == 0, capacity, np.abs(setpoint))
    permitted, tolerated = (
        reference * np.select([held < full, held < product.transient_until], [overshoot, transient], stationary)
        for overshoot, transient, stationary in zip(
            product.overshoot, product.transient, product.stationary, strict=True
        )
    )
    below, above = (held >= full) | (setpoint <= 0), (held >= full) | (setpoint >= 0)
    return (
        Limits(low - permitted * below, high + permitted * above),
        Limits(low - tolerated * below, high + tolerated * above),
    )


def within(values: np.ndarray, limits: Limits) -> np.ndarray:
    return (values >= limits.lower - TOLERANCE_MW) & (values <= limits.upper + TOLERANCE_MW)

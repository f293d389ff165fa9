"""A simulated FCR field test, after the 75-minute protocol of Strahlhoff et al."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ..delivery.setpoints import fcr_setpoint

DELAY_SECONDS, LAG_SECONDS = 4, 5
SAFETY, MARGIN = 1.055, 0.025  # pools give more than is asked and hold back more, since any less is a breach


def simulate_response(
    setpoint: np.ndarray, available_mw: float, capacity_mw: float, start: pd.Timestamp
) -> pd.DataFrame:
    """A wind pool that follows a set point late and noisily, as the delivery table less its signal."""
    rng = np.random.default_rng(0)

    def smoothed(values: np.ndarray, seconds: float) -> np.ndarray:
        return lfilter([1 / seconds], [1, 1 / seconds - 1], values)

    available = available_mw * (1 + 1.5 * smoothed(rng.normal(size=len(setpoint)), 400))
    activation = smoothed(SAFETY * np.r_[np.zeros(DELAY_SECONDS), setpoint[:-DELAY_SECONDS]], LAG_SECONDS)
    power = (
        available
        - (1 + MARGIN) * capacity_mw
        + activation
        + 0.05 * capacity_mw * smoothed(rng.normal(size=len(setpoint)), 5)
    )
    columns = {
        "power_mw": power.clip(min=0),
        "available_power_mw": available,
        "up_capacity_mw": capacity_mw,
        "down_capacity_mw": capacity_mw,
    }
    return pd.DataFrame(
        {"time": pd.date_range(start, periods=len(setpoint), freq="s")}
        | columns
        | {"schedule_mw": available_mw - capacity_mw}
    ).round(dict.fromkeys(columns, 4))


def simulate_field_test(start: pd.Timestamp, available_mw: float, capacity_mw: float) -> pd.DataFrame:
    """200 mHz low in minutes 20 to 35, and 200 mHz high in minutes 50 to 65."""
    frequency = np.repeat([50, 49.8, 50, 50.2, 50], 60 * np.array([20, 15, 15, 15, 10]))
    capacity = np.full(len(frequency), capacity_mw)
    return simulate_response(fcr_setpoint(frequency, capacity, capacity), available_mw, capacity_mw, start).assign(
        frequency_hz=frequency
    )

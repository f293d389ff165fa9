"""Energy as grid operators count it: German aFRR settlement (2021), and the French mFRR assessment."""

from typing import Any

import numpy as np
import pandas as pd

from .products import TOLERANCE_MW

STEP_SECONDS, LEAST_RECORDED = 600, 0.9


def afrr_volumes(series: pd.DataFrame) -> pd.DataFrame:
    """MW in each second and direction: accepted, allocable, shortfall and penalised."""
    s, low, high = (series[name].to_numpy() for name in ("setpoint_mw", "lac_mw", "uac_mw"))
    activation = series.activation_mw.where(series.judged).to_numpy()
    ways = {"up": _upward(s, activation, low, high), "down": _upward(-s, -activation, -high, -low)}
    return pd.DataFrame({f"{way}_{name}_mw": mw for way, own in ways.items() for name, mw in own.items()}, series.index)


def _upward(s: np.ndarray, activation: np.ndarray, low: np.ndarray, high: np.ndarray) -> dict[str, np.ndarray]:
    """In MW, with the channel's edges `low` and `high`, and an account `K` in MW s that starts at 0:

    accepted  = min(activation, high) where both are positive, else 0
    allocable = min(max(s, 0) + K(t - 1), accepted)
    K(t)      = max(0, K(t - 1) + max(s, 0) - max(allocable, low, 0)) where high > 0, else 0
    shortfall = max(0, 0.95 * low - accepted); it is penalised while over 15 of the last 300 seconds have one
    """
    accepted = np.where((activation > 0) & (high > 0), np.minimum(activation, high), 0)
    allocable, account = [], 0.0
    # The account remembers energy that was asked for and not yet given, so each second needs the one before.
    for asked, given, least, open_ in zip(
        s.clip(min=0).tolist(), accepted.tolist(), low.clip(min=0).tolist(), (high > 0).tolist(), strict=True
    ):
        allocable.append(min(asked + account, given))
        account = max(0.0, account + asked - max(allocable[-1], least)) if open_ else 0.0
    shortfall = np.where((low > 0) & ~np.isnan(activation), np.maximum(0, 0.95 * low - accepted), 0)
    frequent = pd.Series(shortfall > TOLERANCE_MW).rolling(300, min_periods=1).sum().to_numpy() > 15
    return {
        "accepted": accepted,
        "allocable": np.array(allocable),
        "shortfall": shortfall,
        "penalised": shortfall * frequent,
    }


def french_assessment(pool: pd.DataFrame) -> dict[str, Any]:
    """Downward requests, by 10 minutes and by half-hour (REstable report, 3.2). One that has a gap gets no verdict.

    In MW: `requested = -set point`, `realised = max(schedule - power, 0)` and `error = power + requested - schedule`.
    It succeeds if `error < 0.2 * requested`.
    """
    seconds = pool[["schedule_mw", "setpoint_mw", "power_mw"]].where(pool.recorded & pool.schedule_mw.notna())
    tens = seconds.resample("10min")
    means = tens.mean()[pool.setpoint_mw.resample("10min").mean() < -TOLERANCE_MW]
    steps = pd.DataFrame(
        {
            "requested": -means.setpoint_mw,
            "realised": (means.schedule_mw - means.power_mw).clip(lower=0),
            "error": means.power_mw - means.setpoint_mw - means.schedule_mw,
        }
    ).where(tens.power_mw.count().reindex(means.index) >= LEAST_RECORDED * STEP_SECONDS)
    halves = steps.groupby(steps.index.floor("30min")).sum(skipna=False) * STEP_SECONDS / 3600

    def verdicts(table: pd.DataFrame, unit: str) -> list[dict[str, Any]]:
        return [
            {
                "start": start.isoformat(),
                **row.add_suffix(unit),
                "success": None if row.isna().any() else bool(row.error < 0.2 * row.requested - 1e-9),
            }
            for start, row in table.iterrows()
        ]

    results = verdicts(halves, "_mwh")
    counts = {
        "assessed": sum(half["success"] is not None for half in results),
        "succeeded": sum(bool(half["success"]) for half in results),
    }
    return counts | {"half_hours": results, "steps": verdicts(steps, "_mw")}

"""What an offer earns. Every bid is accepted at the given price, and moves no price."""

from datetime import timedelta

import numpy as np
import pandas as pd

from ..config import HOUR, Market
from .spreads import activation_revenue, capacity_revenue, price, spreads

COMPONENTS = ["energy_eur", "capacity_eur", "activation_eur", "imbalance_eur", "penalty_eur"]


def settle(
    market: Market, offers: pd.DataFrame, prices: pd.DataFrame, power: np.ndarray, step: timedelta
) -> pd.DataFrame:
    """By step: the components, the `band` and whether it fell `short`. Steps that lack a figure are left out.

    In EUR an hour, with the production `y`, the `energy` offer, `up` and `band` in MW:

        day-ahead price * energy + (capacity + activation revenue) * band
        + imbalance price * (max(0, y - up) - energy) - penalty * max(0, band - y)
    """
    energy, up, band = offers.energy_mw.to_numpy(), offers.up_mw.to_numpy(), (offers.up_mw + offers.down_mw).to_numpy()
    missing = np.maximum(0, band - power)
    hourly = {
        "energy_eur": price(prices, "day_ahead_price") * energy,
        "capacity_eur": capacity_revenue(market, prices) * band,
        "activation_eur": activation_revenue(market, prices) * band,
        "imbalance_eur": price(prices, "imbalance_price") * (np.maximum(0, power - up) - energy),
        "penalty_eur": -spreads(market, prices).penalty * missing,
    }
    money = pd.DataFrame(hourly, offers.index) * (step / HOUR)
    return money.assign(issued_at=offers.issued_at, band=band, short=missing > 1e-6).dropna()


def summary(settled: pd.DataFrame, energy_only: pd.DataFrame, step: timedelta) -> dict[str, float]:
    """The gain's interval runs from 5 to 95 % of the gains on resampled days."""
    revenue, base = (table[COMPONENTS].sum(axis=1) for table in (settled, energy_only))
    daily = pd.DataFrame({"more": revenue - base, "base": base}).groupby(settled.issued_at).sum()
    times_drawn = np.random.default_rng(0).multinomial(len(daily), np.full(len(daily), 1 / len(daily)), 2000)
    with np.errstate(all="ignore"):
        gain = daily.more.sum() / abs(daily.base.sum())
        gains = (times_drawn @ daily.more.to_numpy()) / np.abs(times_drawn @ daily.base.to_numpy())
        low, high = np.quantile(gains, [0.05, 0.95])
    return {
        "revenue_eur": revenue.sum(),
        **settled[COMPONENTS].sum(),
        "gain": gain,
        "gain_low": low,
        "gain_high": high,
        "under_fulfilment": settled.short.mean(),
        "cvar_eur_per_hour": revenue.nsmallest(-(-len(revenue) // 100)).mean() / (step / HOUR),
        "mean_band_mw": settled.band.mean(),
        "steps": len(settled),
    }

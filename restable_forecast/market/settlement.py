"""What an offer earns. No bid moves a price."""

from datetime import timedelta

import numpy as np
import pandas as pd

from ..config import HOUR, Market
from .spreads import activation_price, capacity_column, penalty_of, price, shares

COMPONENTS = ["energy_eur", "capacity_eur", "activation_eur", "imbalance_eur", "penalty_eur"]


def settle(
    market: Market, offers: pd.DataFrame, prices: pd.DataFrame, power: np.ndarray, step: timedelta
) -> pd.DataFrame:
    """By step: the components, the `band` and whether it fell `short`. Steps that lack a figure are left out.

    In EUR an hour, with the production `y`, the `energy` offer, and the awarded `up` and `band` in MW:

        day-ahead price * energy + capacity payment + activation revenue
        + imbalance price * (max(0, y - up) - energy) - penalty * max(0, band - y)
    """
    energy, awarded, capacity, activation = offers.energy_mw.to_numpy(), {}, 0.0 * power, 0.0 * power
    for way in shares(market):
        awarded[way], paid = _award(market, way, offers, prices)
        capacity = capacity + paid * awarded[way]
        activation = activation + activation_price(way, prices) * awarded[way]
    band = np.sum(list(awarded.values()), axis=0)
    missing = np.maximum(0, band - power)
    hourly = {
        "energy_eur": price(prices, "day_ahead_price") * energy,
        "capacity_eur": capacity,
        "activation_eur": activation,
        "imbalance_eur": price(prices, "imbalance_price") * (np.maximum(0, power - awarded.get("up", 0)) - energy),
        "penalty_eur": -penalty_of(market, prices, capacity / np.maximum(band, 1e-12)) * missing,
    }
    money = pd.DataFrame(hourly, offers.index) * (step / HOUR)
    return money.assign(issued_at=offers.issued_at, band=band, short=missing > 1e-6).dropna()


def _award(market: Market, way: str, offers: pd.DataFrame, prices: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The MW, and their price. As `bid`, they are awarded up to the marginal price; otherwise always."""
    offered = offers[f"{way}_mw"].to_numpy()
    if market.capacity_price != "bid":
        return offered, price(prices, capacity_column(market, way))
    bid, marginal = price(offers, f"{way}_bid_price"), price(prices, f"{way}_marginal_price")
    return np.where(np.isnan(marginal), np.nan, offered * (bid <= marginal)), np.nan_to_num(bid)


def auction_figures(market: Market, offers: pd.DataFrame, prices: pd.DataFrame) -> dict[str, float]:
    """`blocks_won` is a share of those with a volume. `capture` is the sum of the awarded bid prices over that of the
    average prices, in all blocks. Both are for the directions that are sold, and weigh a block by its length."""
    names = ("mw", "bid_price"), ("marginal_price", "capacity_price")
    columns = {
        name: [price(table, f"{way}_{name}") for way in shares(market)]
        for table, own in zip((offers, prices), names, strict=True)
        for name in own
    }
    steps = pd.DataFrame({name: np.concatenate(own) for name, own in columns.items()}).dropna(subset="marginal_price")
    won = steps.bid_price <= steps.marginal_price
    paid, average = steps.bid_price.where(won, 0)[steps.capacity_price.notna()].sum(), steps.capacity_price.sum()
    return {"blocks_won": won[steps.mw > 0].mean(), "capture": paid / average if average > 0 else np.nan}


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

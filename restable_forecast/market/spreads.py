"""What one MW of band gains, and what one MW of missing band costs, in EUR an hour."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..config import Market


def shares(market: Market) -> dict[str, float]:
    """How a band is sold in each direction. A symmetric offer of `R` needs `2R` of production."""
    return {"up": 0.5, "down": 0.5} if market.product == "symmetric" else {"down": 1.0}


def capacity_column(market: Market, way: str) -> str:
    return f"{way}_{'marginal' if market.capacity_price == 'marginal' else 'capacity'}_price"


def price(prices: pd.DataFrame, name: str) -> np.ndarray:
    return prices[name].to_numpy() if name in prices else np.full(len(prices), np.nan)


def capacity_revenue(market: Market, prices: pd.DataFrame) -> np.ndarray:
    return np.sum(
        [share * price(prices, capacity_column(market, way)) for way, share in shares(market).items()], axis=0
    )


def activation_revenue(market: Market, prices: pd.DataFrame) -> np.ndarray:
    """Absent columns count as zero. An interval without activation needs no energy price."""
    total = np.zeros(len(prices))
    for way, share in shares(market).items():
        if f"{way}_activation" in prices and f"{way}_energy_price" in prices:
            chance = price(prices, f"{way}_activation")
            total += (share if way == "up" else -share) * np.where(
                chance == 0, 0, chance * price(prices, f"{way}_energy_price")
            )
    return total


class Spreads(NamedTuple):
    gain: np.ndarray
    penalty: np.ndarray


def spreads(market: Market, prices: pd.DataFrame) -> Spreads:
    """The gain `G` and the penalty `G + L`, in EUR per MW of band and hour:

        symmetric: G = (up + down + a_up * e_up - a_down * e_down - p) / 2
        downward:  G = down - a_down * e_down

    `up` and `down` are capacity prices (EUR per MW and hour), `a` chances of activation, `e` its energy prices and `p`
    the day-ahead price (EUR/MWh): upward reserve is energy that is not sold.
    """
    capacity = capacity_revenue(market, prices)
    gain = capacity + activation_revenue(market, prices)
    if market.product == "symmetric":
        gain -= price(prices, "day_ahead_price") / 2
    fixed = market.penalty_eur
    return Spreads(gain, np.full(len(prices), fixed) if fixed else market.penalty_factor * np.maximum(capacity, 0))

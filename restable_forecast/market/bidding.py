"""The price to bid for capacity that is paid as bid."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ..config import Market
from ..contracts.levels import PERCENTILES
from .marginal import LEVELS
from .spreads import penalty_of, price
from .strategies import Position

WAYS = ("up", "down")
_TRIED = np.linspace(-2.6, 2.6, 105)  # standard deviations


def best_bid(marginal: np.ndarray, cost: float) -> tuple[float, float]:
    """The bid `b` that maximises `(b - cost) * P(m >= b)`, in whole cents and never below the cost, and that chance.

    `marginal` has the quantiles of the marginal price `m` at `LEVELS`. All are in EUR per MW and hour.
    """
    if np.isnan(marginal).any():
        return np.nan, np.nan
    knots, logs = ndtri(LEVELS), np.log1p(marginal)
    slope = (logs[-1] - logs[0]) / (knots[-1] - knots[0])
    prices = np.expm1(np.interp(_TRIED, knots, logs) + slope * (_TRIED - _TRIED.clip(knots[0], knots[-1])))
    best = prices[np.argmax((prices - cost) * ndtr(-_TRIED))]
    bid = max(np.floor(best * 100 + 1e-6), np.ceil(cost * 100 - 1e-6), 0) / 100
    return bid, float(ndtr(-_TRIED[prices >= bid - 1e-6][0])) if prices[-1] >= bid - 1e-6 else 0.0


def own_cost(market: Market, way: str, prices: pd.DataFrame, marginal: np.ndarray, short: np.ndarray) -> np.ndarray:
    """By step, in EUR per MW and hour, with the day-ahead price `p` and the expected share of the band that is `short`:

    up:   E max(p, 0)  + penalty * short     the energy that is not sold
    down: E max(-p, 0) + penalty * short     producing when a plant would rather stop
    """
    energy = price(prices, "above_zero" if way == "up" else "below_zero")
    penalty = penalty_of(market, prices, marginal[:, np.searchsorted(LEVELS, 0.25)])
    return np.nan_to_num(energy) + np.nan_to_num(penalty) * short


def with_bids(
    market: Market, position: Position, offers: pd.DataFrame, prices: pd.DataFrame, marginal: dict[str, np.ndarray]
) -> pd.DataFrame:
    """With `WAY_bid_price` and `WAY_award_chance`. `prices` and `marginal` are forecasts by step."""
    band = (offers.up_mw + offers.down_mw).to_numpy()
    short = np.maximum(band[:, None] - position.quantiles[:, PERCENTILES], 0).mean(axis=1) / np.maximum(band, 1e-9)
    columns = {}
    for way in WAYS:
        costs = position.block_mean(own_cost(market, way, prices, marginal[way], short))
        bids = np.array([best_bid(*block) for block in zip(position.block_mean(marginal[way]), costs, strict=True)])
        columns[f"{way}_bid_price"], columns[f"{way}_award_chance"] = bids.repeat(position.lengths, axis=0).T
    return offers.assign(**columns)

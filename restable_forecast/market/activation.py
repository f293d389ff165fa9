"""Activation probabilities from the merit order."""

import pandas as pd


def with_activation(prices: pd.DataFrame) -> pd.DataFrame:
    """Where none is given: the share of the awarded capacity that lies below the activated volume (eq. 7)."""
    for way in ("up", "down"):
        if f"{way}_activated_mw" in prices and f"{way}_procured_mw" in prices:
            awarded = prices[f"{way}_procured_mw"]
            share = (prices[f"{way}_activated_mw"].abs() / awarded.where(awarded > 0)).clip(upper=1)
            prices = prices.assign(**{f"{way}_activation": prices.get(f"{way}_activation", share).fillna(share)})
    return prices

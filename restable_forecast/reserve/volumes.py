"""The reserve band of each product block."""

import numpy as np
import pandas as pd

from ..portfolio.calendar import seconds

LEAST_SOLD = 0.01  # of capacity. A smaller band sells nothing, and must not dilute the share of blocks that fail


def block_starts(block: np.ndarray) -> np.ndarray:
    """The first row of each block, from the steps' block numbers."""
    return np.flatnonzero(np.diff(block, prepend=-1))


def block_lengths(block: np.ndarray) -> np.ndarray:
    return np.diff(block_starts(block), append=len(block))


def windows_from(starts: np.ndarray, length: int, known: np.ndarray) -> np.ndarray:
    """Rows of step numbers: a block from each of the starts, if all its steps are `known`."""
    windows = np.minimum(starts[:, None] + np.arange(length), len(known) - 1)
    return windows[known[windows].all(axis=1)]


def restable_reserve(node: np.ndarray, plants: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The REstable report's formula F.6: `max(0, min over the block of q_node - max over block and plants of q_plant)`.

    `node` holds the node's risk quantile for each step, and `plants` a column of the same for each of its plants, all
    in MW. A node of one plant has no other to fall back on, and subtracts nothing.
    """
    least = np.minimum.reduceat(node, starts)
    if plants.shape[1] == 1:
        return least
    return np.maximum(0, least - np.maximum.reduceat(plants.max(axis=1), starts))


def sold_method(reserve: pd.DataFrame, wanted: str) -> str:
    """`restable` stands in for a method that the model does not give."""
    return wanted if (reserve.method == wanted).any() else "restable"


def reserve_at(reserve: pd.DataFrame, method: str, steps: pd.DataFrame) -> np.ndarray:
    """From the reserve table of one node and model: the band of each step, given by `issued_at` and `time`."""
    blocks = reserve[reserve.method == sold_method(reserve, method)]
    bands = dict(
        zip(zip(seconds(blocks.issued_at), seconds(blocks.start), strict=True), blocks.reserve_mw, strict=True)
    )
    starting = [bands.get(step, np.nan) for step in zip(seconds(steps.issued_at), seconds(steps.time), strict=True)]
    return pd.Series(starting, dtype=float).ffill().to_numpy()

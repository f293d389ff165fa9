"""Rank models, and test whether their differences are more than chance."""

import numpy as np
import pandas as pd
from scipy.stats import t as student


def diebold_mariano(difference: np.ndarray, *, reach: int = 2) -> tuple[float, float]:
    """The statistic and two-sided p-value for a series of loss differences (Diebold and Mariano, 1995).

    Losses less than `reach` apart may be correlated. The correction for short series is that of Harvey, Leybourne and
    Newbold (1997).
    """
    count, centred = len(difference), difference - difference.mean()
    if count <= 2 * reach or not centred.any():
        return np.nan, np.nan
    variance = (centred @ centred + 2 * sum(centred[lag:] @ centred[:-lag] for lag in range(1, reach))) / count**2
    if variance <= 0:
        return diebold_mariano(difference, reach=1)
    correction = np.sqrt((count + 1 - 2 * reach + reach * (reach - 1) / count) / count)
    statistic = difference.mean() / np.sqrt(variance) * correction
    return statistic, 2 * student.sf(abs(statistic), count - 1)


def league(steps: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """One node's models by pinball loss, each tested against the leader on their losses by issue day."""
    pinball = pd.Series({model: table.pinball.mean() for model, table in steps.items()}).sort_values(kind="stable")
    daily = pd.DataFrame({model: table.groupby("issued_at").pinball.mean() for model, table in steps.items()})
    rows = [
        (rank, model, loss, *diebold_mariano((daily[model] - daily[pinball.index[0]]).dropna().to_numpy()))
        for rank, (model, loss) in enumerate(pinball.items(), 1)
    ]
    return pd.DataFrame(rows, columns=["rank", "model", "pinball", "dm_statistic", "p_value"])

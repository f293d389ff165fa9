"""Measured power by time and plant, and which of it may be learned from and scored."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .config import Config
from .portfolio import Members


@dataclass(frozen=True)
class Observations:
    """Frames with a row for each time and a column for each plant."""

    power: pd.DataFrame  # MW, NaN where missing. A plant's own consumption counts as no production
    flagged: pd.DataFrame

    @property
    def trusted(self) -> pd.DataFrame:
        return self.power.mask(self.flagged)

    def of(self, members: Members) -> pd.DataFrame:
        """A node's `power` (NaN if any plant's is), that of its `largest` producer, and whether any is `flagged`."""
        power = self.power[list(members)].to_numpy()
        flagged = self.flagged[list(members)].to_numpy().any(axis=1)
        columns = {"power": power.sum(axis=1), "largest": power.max(axis=1), "flagged": flagged}
        return pd.DataFrame(columns, index=self.power.index)


def observe(config: Config, production: pd.DataFrame) -> Observations:
    ids = [plant.id for plant in config.plants]
    row, times = pd.factorize(production.time, sort=True)
    column = pd.Index(ids).get_indexer(production.plant)

    def by_plant(name: str) -> pd.DataFrame:
        values = np.full((len(times), len(ids) + 1), np.nan)  # the spare column takes plants that have left the file
        if name in production:
            values[row, column] = production[name]
        return pd.DataFrame(values[:, :-1], index=times, columns=ids)

    installed = np.array([plant.capacity_mw for plant in config.plants])
    # Exports round their capacities.
    return Observations(by_plant("power_mw").clip(lower=0), by_plant("available_capacity_mw") < 0.999 * installed)

"""Measured power by time and plant, and which of it may be learned from and scored."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..config import DAY, Config
from ..portfolio.availability import in_service, membership
from ..portfolio.calendar import seconds
from ..portfolio.nodes import Members
from ..store.view import View
from . import quality

FLAGS = (
    "out_of_range",
    "stuck",
    "pv_at_night",
    "reduced_capacity",
    "curtailed",
    "outage",
    "conflict",
    "interpolated",
    "plateau",
)
WRONG = (
    "out_of_range",
    "stuck",
    "pv_at_night",
    "conflict",
)  # the others mark true values, which a grid operator counts


@dataclass(frozen=True)
class Observations:
    """Frames with a row for each time and a column for each plant."""

    power: pd.DataFrame  # MW, NaN where missing. A plant's own consumption counts as no production
    flags: dict[str, pd.DataFrame]
    member: pd.DataFrame  # false before a plant joins and after it leaves

    @cached_property
    def flagged(self) -> pd.DataFrame:
        return pd.DataFrame(np.any(list(self.flags.values()), axis=0), self.power.index, self.power.columns)

    @cached_property
    def wrong(self) -> pd.DataFrame:
        marks = [marked for name, marked in self.flags.items() if name in WRONG]
        return pd.DataFrame(np.any(marks, axis=0), self.power.index, self.power.columns)

    @property
    def counted(self) -> pd.DataFrame:
        """With standstills and curtailment."""
        return self.power.mask(self.wrong)

    @property
    def trusted(self) -> pd.DataFrame:
        """What the weather alone explains."""
        return self.power.mask(self.flagged)

    def of(self, members: Members) -> pd.DataFrame:
        """A node's `power` (NaN if any plant's is), that of its `largest` producer, and whether any plant's value
        is `flagged`, or `wrong`."""
        member = self.member[list(members)].to_numpy()
        power = np.where(member, self.power[list(members)], 0)
        flagged, wrong = (
            (marks[list(members)].to_numpy() & member).any(axis=1) for marks in (self.flagged, self.wrong)
        )
        total = np.where(member.any(axis=1), power.sum(axis=1), np.nan)
        columns = {"power": total, "largest": power.max(axis=1), "flagged": flagged, "wrong": wrong}
        return pd.DataFrame(columns, index=self.power.index)

    def flag_table(self) -> pd.DataFrame:
        """A row for each flag on a value: time, plant, power_mw, flag."""
        tables = []
        for name, marked in self.flags.items():
            row, column = np.nonzero(marked.to_numpy())
            found = {"time": marked.index[row], "plant": marked.columns[column]}
            tables.append(pd.DataFrame(found | {"power_mw": self.power.to_numpy()[row, column], "flag": name}))
        return pd.concat(tables).sort_values(["time", "plant"], kind="stable", ignore_index=True)


def observe(
    config: Config, production: pd.DataFrame, outages: pd.DataFrame | None = None, *, hindsight: bool = True
) -> Observations:
    """With every flag that needs no weather; without `hindsight`, only those that need no later value either."""
    ids, step = [plant.id for plant in config.plants], config.resolution.seconds
    row, times = pd.factorize(production.time, sort=True)
    column = pd.Index(ids).get_indexer(production.plant)
    installed = np.array([plant.capacity_mw for plant in config.plants])

    def by_plant(name: str) -> np.ndarray:
        values = np.full((len(times), len(ids) + 1), np.nan)  # the spare column takes plants that have left the file
        if name in production:
            values[row, column] = production[name]
        return values[:, :-1]

    # A plant that holds or delivers reserve on our own orders is neither sick nor short.
    power, starts = by_plant("power_mw") + np.nan_to_num(by_plant("withheld_mw")), seconds(times)
    output = power / installed
    reduced = by_plant("available_capacity_mw") < 0.999 * installed  # exports round their capacities
    if outages is not None:
        reduced |= in_service(config, outages, times) < 1
    flags = {
        "out_of_range": quality.out_of_range(output),
        "pv_at_night": np.column_stack(
            [quality.pv_at_night(own, starts, step, plant) for own, plant in zip(output.T, config.plants, strict=True)]
        ),
        "reduced_capacity": reduced,
        "curtailed": quality.curtailed(output, by_plant("available_power_mw") / installed),
        "conflict": by_plant("conflict") > 0,
    }
    if hindsight:
        flags["plateau"] = np.column_stack([quality.plateau(own, step) for own in output.T])
        flags["stuck"] = np.column_stack([quality.stuck(own, step) for own in output.T]) & ~flags["plateau"]
        lines = (quality.interpolated(own, step, capacity) for own, capacity in zip(power.T, installed, strict=True))
        flags["interpolated"] = np.column_stack(list(lines))
    return Observations(
        pd.DataFrame(power.clip(min=0), times, ids),
        {name: pd.DataFrame(marked & ~np.isnan(power), times, ids) for name, marked in flags.items()},
        pd.DataFrame(membership(config, times), times, ids),
    )


def observed(view: View, start: pd.Timestamp | None = None, end: pd.Timestamp | None = None) -> Observations:
    """The measurements that the view knows, with all flags."""
    config, step = view.config, view.config.resolution.seconds
    found = observe(config, view.production(start, end), view.outages())
    outage, starts = pd.DataFrame(False, found.power.index, found.power.columns), seconds(found.power.index)
    for plant, forecast in drivers(view, found.power.index).items():
        own = next(each for each in config.plants if each.id == plant)
        output = found.power[plant].to_numpy() / own.capacity_mw
        outage[plant] = quality.unexplained_outage(output, starts, quality.is_productive(forecast, starts), step, own)
    explained = found.flags["reduced_capacity"] | found.flags["curtailed"]
    return replace(found, flags=found.flags | {"outage": outage & ~explained})


def drivers(view: View, times: pd.DatetimeIndex) -> dict[str, pd.Series]:
    """By plant: the newest forecast of its wind speed or irradiance, from the first source that has one."""
    plants, found = {plant.id: plant for plant in view.config.plants}, dict[str, pd.Series]()
    for source in view.config.weather if len(times) else ():
        if len(found) < len(plants):
            for plant, rows in view.weather(source.name, times[0], times[-1] + DAY).groupby("plant", observed=True):
                if (
                    plant in plants
                    and plant not in found
                    and (series := quality.driver(rows, plants[plant])) is not None
                ):
                    found[plant] = series
    return found

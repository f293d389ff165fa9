"""A plant's predictors for the stack: its weather, smoothed and made relative, and a little of its neighbours'."""

import numpy as np
import pandas as pd

from ...config import Plant
from ...features.examples import Examples
from ...features.weather import FAR_LAGS, NEAR_LAGS, column_name, split_name
from ...portfolio.calendar import seconds
from ...portfolio.sun import clear_sky

NEIGHBOURS = 8
DUSK = 30.0  # W/m2, added to clear sky so that ratios stay tame at sunrise
# How far apart two steps count in the kernel regression, for one standard deviation of a predictor.
MAIN, OWN, MINOR = 2.0, 1.0, 0.5

Columns = dict[str, tuple[np.ndarray, float]]  # values and kernel weight, by name


def own_inputs(examples: Examples, plant: Plant) -> Columns:
    """Names that start with `~` are also shown to the neighbours."""
    table = examples.predictors[plant.id]
    lagged: dict[tuple[str, str], dict[int, np.ndarray]] = {}
    for name in table:
        source, variable, lag = split_name(name)
        lagged.setdefault((source, variable), {})[lag] = table[name].to_numpy()
    columns: Columns = {}
    for (source, variable), at in lagged.items():
        name = f"{source}:{variable}"
        if len(at) == len(FAR_LAGS):
            columns |= _driver(name, at, _clear_sky(examples, plant) if variable == "ghi" else None)
        elif plant.technology == "pv":
            columns[name] = np.array(list(at.values())).mean(axis=0), MINOR
        elif 0 in at and variable not in ("u10", "v10", "u100", "v100"):
            columns[name] = at[0], OWN if variable == "speed10" else MINOR
    if plant.technology == "wind":
        for source in dict.fromkeys(source for source, _ in lagged):
            columns |= _wind(table, source)
    if plant.id in examples.sun:
        columns |= {name: (examples.sun[plant.id][name].to_numpy(), MAIN) for name in ("elevation", "hour_angle")}
    else:
        # In UTC, since neither sun nor wind follows clock changes.
        angle = (seconds(examples.steps.time) % 86400 * np.pi / 43200).astype(np.float32)
        columns |= {"hour_sine": (np.sin(angle), OWN), "hour_cosine": (np.cos(angle), OWN)}
    return columns | {"lead_day": (examples.steps.lead_day.to_numpy(np.float32), MINOR)}


def _driver(name: str, at: dict[int, np.ndarray], clear: dict[int, np.ndarray] | None) -> Columns:
    def mean(lags: tuple[int, ...]) -> np.ndarray:
        total = np.sum([at[lag] for lag in lags], axis=0)
        return total / (np.sum([clear[lag] for lag in lags], axis=0) + DUSK if clear else len(lags))

    shown = (-2, -1, 0, 1, 2) if clear else FAR_LAGS
    columns = {f"{name}@{lag}": (mean((lag,)), OWN) for lag in shown}
    return columns | {f"~{name} over 3 h": (mean(NEAR_LAGS), MAIN), f"{name} over 9 h": (mean(FAR_LAGS), OWN)}


def _clear_sky(examples: Examples, plant: Plant) -> dict[int, np.ndarray] | None:
    if not plant.site:
        return None
    starts, step = seconds(examples.steps.time), examples.config.resolution.seconds
    sky = clear_sky(plant.site, starts.min(), starts.max())
    return {lag: sky.mean(starts + lag * 3600, starts + lag * 3600 + step).astype(np.float32) for lag in FAR_LAGS}


def _wind(table: pd.DataFrame, source: str) -> Columns:
    def now(variable: str) -> np.ndarray | None:
        name = column_name(source, variable, 0)
        return table[name].to_numpy() if name in table else None

    columns: Columns = {}
    low, high = now("speed10"), now("speed100")
    if low is not None and high is not None:
        columns[f"{source}:shear"] = high / (low + 0.3), OWN
    height, speed = (10, low) if high is None else (100, high)
    for component in "uv":
        if speed is not None and (values := now(f"{component}{height}")) is not None:
            columns[f"~{source}:{component}"] = values, OWN
            columns[f"{source}:direction_{component}"] = values / (speed + 0.1), MAIN
    return columns


def choose_neighbours(inputs: dict[str, Columns]) -> dict[str, list[str]]:
    """For each of one technology's plants, those whose weather is most like its own without being a copy of it."""
    leading = pd.DataFrame(
        {plant: next((v for name, (v, _) in own.items() if name[0] == "~"), np.nan) for plant, own in inputs.items()},
        index=range(len(next(iter(inputs.values()))["lead_day"][0])),
    )
    leading = leading.iloc[:: 1 + len(leading) // 2000]
    scaled = ((leading - leading.mean()) / leading.std()).fillna(0).to_numpy()
    plants, contents = list(inputs), [column.tobytes() for column in scaled.T]
    neighbours = {}
    for number, plant in enumerate(plants):
        likeness = scaled[:, number] @ scaled
        distinct = {contents[number]: plant}
        for other in np.argsort(-likeness, kind="stable"):
            if len(distinct) > NEIGHBOURS or likeness[other] <= 0:
                break
            distinct.setdefault(contents[other], plants[other])
        neighbours[plant] = list(distinct.values())[1:]
    return neighbours


def with_neighbours(inputs: dict[str, Columns], plant: str, neighbours: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The plant's table of predictors, and their kernel weights. Its own weather stands in for a neighbour's holes."""
    own = inputs[plant]
    columns = list(own.values())
    for other in neighbours:
        for name, (values, _) in inputs[other].items():
            if name[0] == "~" and name in own:
                columns.append((np.where(np.isnan(values), own[name][0], values), MINOR))
    table = np.nan_to_num(np.column_stack([values for values, _ in columns]).astype(np.float32))
    return table, np.array([weight for _, weight in columns])

"""The stages that all nodes share. They turn each plant's weather into its envelope, expected output and quantiles."""

from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...config.machine import cores
from ...features.examples import Examples
from .expected import Envelope, Expected
from .folds import FOLDS, folds_of, shifted_rows
from .inputs import Columns, choose_neighbours, own_inputs, with_neighbours
from .spread import KNOTS, MOST_ROWS, Spread

COLUMNS = ["envelope", "expected", *map(str, KNOTS)]  # per unit of the plant's capacity
LAGS = (-3, -2, -1, 0, 1, 2, 3)
SMOOTHING = np.array([0, 0.05, 0.2, 0.5, 0.2, 0.05, 0])
MOST_OF_ENVELOPE = 1.6


class Fleet:
    def fit(self, history: Examples) -> Examples:
        """Learn, and return the history with predictors from models that have not seen the step."""
        self.technologies = {name: _Technology() for name in _technologies(history)}
        with ThreadPoolExecutor(cores()) as pool:
            parts = [model.fit(_only(history, name), pool) for name, model in self.technologies.items()]
        return replace(history, predictors={plant: table for part in parts for plant, table in part.items()})

    def transform(self, future: Examples) -> Examples:
        with ThreadPoolExecutor(cores()) as pool:
            parts = [self.technologies[name].transform(_only(future, name), pool) for name in _technologies(future)]
        return replace(future, predictors={plant: table for part in parts for plant, table in part.items()})


def _technologies(examples: Examples) -> list[str]:
    return sorted({plant.technology for plant in examples.plants if plant.id in examples.predictors})


def _only(examples: Examples, technology: str) -> dict[str, Examples]:
    plants = [plant.id for plant in examples.plants if plant.technology == technology]
    return {plant: examples.of((plant,)) for plant in plants if plant in examples.predictors}


def _lit(plant: Examples) -> np.ndarray:
    return plant.has_weather & (plant.ceiling > 0)


@dataclass(frozen=True)
class _Lesson:
    """What one plant has to teach."""

    rows: np.ndarray
    target: np.ndarray  # at those rows: the output as a share of the envelope
    weight: np.ndarray
    fold: np.ndarray  # of every step
    expected: np.ndarray  # of every step, out of fold


class _Technology:
    def fit(self, plants: dict[str, Examples], pool: Executor) -> dict[str, pd.DataFrame]:
        inputs = _inputs(plants)
        first = next(iter(plants.values()))
        seed = first.config.training.seed
        self.neighbours = choose_neighbours(inputs)
        self.shared_columns = [
            name
            for name in next(iter(inputs.values()))
            if all(name in own for own in inputs.values()) and "@" not in name
        ]
        self.envelopes: dict[str, Envelope] = {}
        self.expected: dict[str, Expected] = {}
        self.traits: dict[str, list[float]] = {}
        common_folds = folds_of(first, np.any([plant.complete for plant in plants.values()], axis=0))
        lessons = dict(
            zip(plants, pool.map(lambda name: self._fit_plant(plants, inputs, name, common_folds), plants), strict=True)
        )
        expected = {name: lesson.expected for name, lesson in lessons.items()}

        rng, share = np.random.default_rng(seed), MOST_ROWS / sum(len(lesson.rows) for lesson in lessons.values())
        samples = []
        for name, lesson in lessons.items():
            kept = rng.random(len(lesson.rows)) < share
            rows = lesson.rows[kept]
            table = self._spread_table(plants, inputs, expected, name)[rows]
            samples.append((table, lesson.target[kept], lesson.weight[kept], lesson.fold[rows] % 2))
        table, target, weight, half = map(np.concatenate, zip(*samples, strict=True))
        self.spreads = [Spread(), Spread()]
        technology = first.plants[0].technology
        list(
            pool.map(
                lambda n: self.spreads[n].fit(
                    table[half != n], target[half != n], weight[half != n], technology, seed + n
                ),
                (0, 1),
            )
        )

        per_hour = 3600 // first.config.resolution.seconds

        def out_of_fold(name: str) -> pd.DataFrame:
            table = self._spread_table(plants, inputs, expected, name)
            quantiles = np.zeros((len(table), len(KNOTS)))
            for number, spread in enumerate(self.spreads):
                rows = np.flatnonzero(_lit(plants[name]) & (lessons[name].fold % 2 == number))
                # The spread hardly changes within an hour, so one step stands for the others.
                _, starts, hour, counts = np.unique(rows // per_hour, True, True, True)
                middles = table[rows[starts + counts // 2]]
                quantiles[rows] = np.maximum(table[rows, :1] + (spread.predict(middles) - middles[:, :1])[hour], 0)
            return self._per_unit(plants[name], table[:, 0], quantiles)

        return dict(zip(plants, pool.map(out_of_fold, plants), strict=True))

    def _fit_plant(
        self, plants: dict[str, Examples], inputs: dict[str, Columns], name: str, fold: np.ndarray
    ) -> _Lesson:
        plant = plants[name]
        usable = plant.complete & (plant.ceiling > 0)
        rows = plant.hourly(usable)
        # With the same folds for all, no plant's errors in a week tell another's model about that week.
        if np.bincount(fold[rows], minlength=FOLDS).min() < len(rows) / (3 * FOLDS):
            fold = folds_of(plant, usable)
        self.envelopes[name] = Envelope(plant, rows)
        envelope = self.envelopes[name](plant)[rows]
        target, weight = np.minimum(plant.output[rows] / envelope, MOST_OF_ENVELOPE), envelope / envelope.mean()
        table, importance = with_neighbours(inputs, name, self.neighbours[name])
        model = self.expected[name] = Expected()
        model.fit(table[rows], importance, target, weight, fold[rows], plant.config.training.seed)
        expected = np.full(len(table), np.nan)
        for number in range(FOLDS):
            unseen = _lit(plant) & (fold == number)
            expected[unseen] = model.predict(table[unseen], range(number, number + 1))
        self.traits[name] = [target.mean(), np.quantile(target, 0.99), np.abs(target - expected[rows]).mean()]
        return _Lesson(rows, target, weight, fold, expected)

    def transform(self, plants: dict[str, Examples], pool: Executor) -> dict[str, pd.DataFrame]:
        inputs = _inputs(plants)

        def expect(name: str) -> np.ndarray:
            table, _ = with_neighbours(inputs, name, self.neighbours[name])
            expected, lit = np.full(len(table), np.nan), _lit(plants[name])
            expected[lit] = self.expected[name].predict(table[lit])
            return expected

        expected = dict(zip(plants, pool.map(expect, plants), strict=True))

        def widen(name: str) -> pd.DataFrame:
            table, lit = self._spread_table(plants, inputs, expected, name), _lit(plants[name])
            quantiles = np.zeros((len(table), len(KNOTS)))
            quantiles[lit] = np.mean([spread.predict(table[lit]) for spread in self.spreads], axis=0)
            return self._per_unit(plants[name], table[:, 0], quantiles)

        return dict(zip(plants, pool.map(widen, plants), strict=True))

    def _spread_table(
        self, plants: dict[str, Examples], inputs: dict[str, Columns], expected: dict[str, np.ndarray], name: str
    ) -> np.ndarray:
        own = np.nan_to_num(expected[name])[:, None]

        def or_own(values: np.ndarray) -> np.ndarray:
            return np.where(np.isnan(values), own, values)

        lagged = or_own(expected[name][shifted_rows(plants[name], LAGS)])
        around = or_own(np.column_stack([expected[other] for other in [name, *self.neighbours[name]]]))
        smooth = (lagged * SMOOTHING).sum(axis=1)
        columns = [smooth, own[:, 0] - smooth, lagged[:, :3].mean(axis=1) - smooth, lagged[:, 4:].mean(axis=1) - smooth]
        columns += [lagged.std(axis=1), lagged.min(axis=1), lagged.max(axis=1)]
        columns += [
            around.mean(axis=1),
            around[:, 1:3].mean(axis=1) - smooth if around.shape[1] > 1 else 0 * smooth,
            around.std(axis=1),
        ]
        columns += [np.full(len(own), trait) for trait in self.traits[name]]
        columns += [inputs[name][column][0] for column in self.shared_columns]
        # Rounded, so that the last bit of a matrix product, which depends on the number of rows, moves no split.
        return np.nan_to_num(np.column_stack(columns)).round(6).astype(np.float32)

    def _per_unit(self, plant: Examples, expected: np.ndarray, quantiles: np.ndarray) -> pd.DataFrame:
        envelope = self.envelopes[plant.plants[0].id](plant) * plant.ceiling
        values = np.minimum(envelope[:, None] * np.column_stack([np.ones(len(envelope)), expected, quantiles]), 1)
        values[~plant.has_weather] = np.nan
        return pd.DataFrame(values.round(6), columns=COLUMNS, dtype=np.float32)


def _inputs(plants: dict[str, Examples]) -> dict[str, Columns]:
    return {name: own_inputs(plant, plant.plants[0]) for name, plant in plants.items()}

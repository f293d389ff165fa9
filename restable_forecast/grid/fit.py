"""Fit the model, and the ZIP load that is its benchmark."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares

from ..progress import progress
from .events import Event, ranges
from .model import PARAMETERS, response

LEAST, MOST, TYPICAL = np.array([(each.least, each.most, each.typical) for each in PARAMETERS.values()]).T
RANDOM_STARTS, EVALUATIONS, NUDGE = 23, 60, 1e-6
FINEST_STEP, LONGEST_STEP = 0.004, 0.006  # seconds: finer samples only slow a fit, and longer steps upset the motor


def simulator(events: Sequence[Event]) -> Callable[[np.ndarray], np.ndarray]:
    """A function from candidates, a row each, to `P + jQ` at all the events' samples, a column for each candidate."""
    gaps = [np.diff(event.time, prepend=event.time[0]) for event in events]
    parts = [np.ceil(own / LONGEST_STEP).clip(1).astype(int) for own in gaps]
    steps = np.zeros((max(own.sum() for own in parts), len(events)))  # a shorter event ends in steps of no length
    voltage, sampled = np.ones_like(steps), np.zeros(steps.shape, bool)
    for column, (event, gap, count) in enumerate(zip(events, gaps, parts, strict=True)):
        steps[: count.sum(), column] = (gap / count).repeat(count)
        voltage[: count.sum(), column] = event.voltage.repeat(count)
        sampled[count.cumsum() - 1, column] = True
    at_rest = np.array([event.power[0] for event in events])

    def simulate(candidates: np.ndarray) -> np.ndarray:
        values = dict(zip(PARAMETERS, candidates.T, strict=True))
        return response(values, steps, voltage, at_rest).swapaxes(0, 1)[sampled.T]

    return simulate


def _thinned(event: Event) -> Event:
    return event.part(np.unique((event.time - event.time[0]) // FINEST_STEP, return_index=True)[1])


def _starts(exported: float) -> np.ndarray:
    """The typical values, and random ones around them. A load may hide any amount of generation."""
    rng, generation = np.random.default_rng(0), list(PARAMETERS).index("Pg")
    starts = np.vstack([TYPICAL, LEAST + (TYPICAL - LEAST) * rng.lognormal(0, 0.6, (RANDOM_STARTS, len(TYPICAL)))])
    starts[0, generation] += exported
    starts[1:, generation] = rng.uniform(0, MOST[generation], RANDOM_STARTS)
    return starts


def fit(events: Sequence[Event]) -> np.ndarray:
    """Least squares of P and Q, each over its range. Local minima are common, so it starts from several points."""
    events = [_thinned(event) for event in events]
    simulate, measured = simulator(events), np.concatenate([event.power for event in events])
    known, (p_range, q_range) = ~np.isnan(measured), ranges(measured)

    @functools.lru_cache(1)
    def errors_and_slopes(position: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
        """`position` runs from 0 to 1 between the bounds. One pass gives the errors and all their derivatives."""
        nudged = np.array(position) + NUDGE * np.eye(len(position) + 1, len(position), -1)
        error = (simulate(LEAST + nudged * (MOST - LEAST)) - measured[:, None])[known]
        scaled = np.vstack([error.real / p_range, error.imag / q_range])
        return scaled[:, 0], (scaled[:, 1:] - scaled[:, :1]) / NUDGE

    def descend(start: np.ndarray) -> tuple[float, list[float]]:
        found = least_squares(
            lambda position: errors_and_slopes(tuple(position))[0],
            start.clip(0.01, 0.99),
            lambda position: errors_and_slopes(tuple(position))[1],
            bounds=(0, 1),
            max_nfev=EVALUATIONS,
            ftol=1e-5,
            x_scale="jac",
        )
        return found.cost, found.x.tolist()

    starts, results = _starts(exported=max(0, -np.mean([event.power[0].real for event in events]))), []
    with progress("Fitting the equivalent", len(starts)) as advance:
        for start in starts:
            results.append(descend((start - LEAST) / (MOST - LEAST)))
            advance()
    return LEAST + np.array(min(results)[1]) * (MOST - LEAST)


def zip_load(events: Sequence[Event]) -> Callable[[Event], np.ndarray]:
    """`P = P0 + c1 * (u - 1) + c2 * (u^2 - 1)` with `u = V / V0`, and `Q` alike."""

    def terms(event: Event) -> np.ndarray:
        return (event.voltage / event.voltage[0])[:, None] ** [1, 2] - 1

    changes = np.concatenate([event.power - event.power[0] for event in events])
    known = ~np.isnan(changes)
    weights = np.linalg.lstsq(np.vstack([terms(event) for event in events])[known], changes[known])[0]
    return lambda event: event.power[0] + terms(event) @ weights

"""Whether a plant gives what its weather should give.

A plant is in one of a few states, each a share of its usual output. It seldom falls sick, and stays so for days. Every
hour's measurement is evidence of the state: a hidden Markov model, filtered forward (Rabiner, 1989).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from .quality import IDLE

SHARES = np.array([0.0, 0.15, 0.3, 0.45, 0.65, 1.0])
STANDSTILL, HEALTHY = 0, len(SHARES) - 1
ONSETS = np.array([5.0, 0.5, 0.5, 0.5, 0.5]) / 8760  # by sick state, for each hour
SICK_HOURS = 120.0  # how long a sickness lasts, on average
FREEDOM = 4  # of Student's t, which stands for the errors of the weather forecast
# Those errors last for hours, so an hour is worth a part of an independent case, and a limited number of nats.
IDLE_WORTH, MOST_FOR_STANDSTILL = 0.5, 1.5
RUNNING_WORTH, MOST_FOR_DERATING, MOST_AGAINST = 0.25, 0.5, 2.0
TELLING = (0.03, 0.15)  # expected output per unit: below the first it is calm or night, from the second it counts fully


@dataclass(frozen=True)
class Usual:
    """What the weather should have given, per unit, by hour and plant. NaN where there was no forecast."""

    low: np.ndarray  # about a standard deviation below the median
    median: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Finding:
    """A plant that a forecast counts on less than usual."""

    plant: str
    state: str  # standstill, derated or silent
    since: str
    share: float  # of its usual output, at the last measurement
    cost_mw: float  # the mean over the forecast; for a silent plant, that of its 1 % quantile

    def __str__(self) -> str:
        what = {
            "standstill": "has stood still",
            "derated": f"has given about {self.share:.0%} of its usual output",
            "silent": "has not reported",
        }[self.state]
        lowered = "its low quantiles" if self.state == "silent" else "its forecast"
        since = self.since[:16].replace("T", " ")
        return f"{self.plant} {what} since {since} UTC, which lowers {lowered} by {self.cost_mw:.2f} MW on average."


def state_chances(output: np.ndarray, usual: Usual, announced: np.ndarray) -> np.ndarray:
    """By hour, plant and state: its chance, given the measurements up to that hour.

    While a meter is silent the chances stay as they were. An announced outage explains all that came before it.
    """
    likelihood, heard = np.exp(_evidence(output, usual)), ~np.isnan(output)[..., None]
    transition, healthy = _transition(), np.eye(len(SHARES))[HEALTHY]
    chances, now = np.empty(likelihood.shape), np.tile(healthy, (output.shape[1], 1))
    for hour in range(len(output)):
        updated = now @ transition * likelihood[hour]
        now = np.where(heard[hour], updated / updated.sum(axis=1, keepdims=True), now)
        now[announced[hour]] = healthy
        chances[hour] = now
    return chances


def fading(chances: np.ndarray, hours: np.ndarray, sick_hours: float) -> np.ndarray:
    """Rows of chances, so many hours on: `P(sick) * exp(-hours / sick_hours)`. A new sickness belongs in the tail."""
    sick = chances[:, :HEALTHY] * np.exp(-hours / sick_hours)[:, None]
    return np.column_stack([sick, 1 - sick.sum(axis=1)])


def usual_sick_hours(chances_by_plant: list[np.ndarray]) -> float:
    """How long these plants' sicknesses have lasted, leaning on `SICK_HOURS` as on ten cases."""
    sick = [chances[:, HEALTHY] < 0.5 for chances in chances_by_plant]
    recoveries = sum((own[:-1] & ~own[1:]).sum() for own in sick)
    return float((sum(own.sum() for own in sick) + 10 * SICK_HOURS) / (recoveries + 10))


def _transition() -> np.ndarray:
    moves = np.zeros((len(SHARES), len(SHARES)))
    moves[:, :HEALTHY] = ONSETS
    moves[:HEALTHY, :HEALTHY] *= 10  # a sick plant changes more readily
    moves[:HEALTHY, HEALTHY] = 1 / SICK_HOURS
    np.fill_diagonal(moves, 0)
    return moves + np.diag(1 - moves.sum(axis=1))


def _evidence(output: np.ndarray, usual: Usual) -> np.ndarray:
    """The log likelihood of each state, over that of health. At the share `s`,

    sqrt(output) = sqrt(s) * (sqrt(median) + width * t)
    """
    median = np.nan_to_num(usual.median)
    width = np.nan_to_num(np.sqrt(usual.high) - np.sqrt(usual.low)) / 2 + 0.02
    telling = np.interp(median, TELLING, (0, 1))[..., None]
    roots, idle = np.sqrt(SHARES[1:]), (output <= IDLE)[..., None]
    t = (np.sqrt(np.fmax(output, IDLE))[..., None] / roots - np.sqrt(median)[..., None]) / width[..., None]
    density = -(FREEDOM + 1) / 2 * np.log1p(t**2 / FREEDOM) - np.log(roots)
    derating = RUNNING_WORTH * (density - density[..., -1:])
    derating[..., :-1] -= np.maximum(derating.max(axis=-1, keepdims=True) - MOST_FOR_DERATING, 0)  # keeps their order
    derating = np.maximum(derating, -MOST_AGAINST)
    standstill = np.minimum(-IDLE_WORTH * np.log(stdtr(FREEDOM, t[..., -1:])), MOST_FOR_STANDSTILL)
    running = np.where(output > 4 * IDLE, -30.0, -1.0)[..., None]
    return np.concatenate([np.where(idle, standstill * telling, running), derating * telling * ~idle], axis=-1)

"""The verdict on a step test under the rules of October 2018 (REstable report, 2.3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .products import TOLERANCE_MW, Product
from .setpoints import stretches

LEAST_PERMITTED = 0.95
MOST_AT_REST = 0.5  # of the prequalified power; tolerances follow each phase's mean, and would excuse any
REACTION = 0.01  # of the prequalified power, for a movement to count as a reaction


@dataclass(frozen=True)
class Phase:
    """A stretch with one set point, in MW."""

    start: str
    setpoint: float
    direction: int  # of the step into it; 0 for the first phase
    held: np.ndarray  # seconds since that step
    activation: np.ndarray
    mean: float  # once the power has changed


def prequalify(series: pd.DataFrame, product: Product, power: float | None = None) -> dict[str, Any]:
    """Tolerances are shares of the prequalified `power`, around each phase's mean. `passed` is None for a record that
    is no step test."""
    full, parts = product.full_activation, stretches(series.setpoint_mw.to_numpy())
    if len(parts) < 2 or any(end - start <= full for start, end in parts[1:-1] or parts[1:]):
        return _unjudged(None, f"This is no step test: the set point must change, and then hold for over {full} s.")
    if not series.judged.all():
        return _unjudged(False, f"{(~series.judged).sum()} seconds are not on record.")
    phases = [_phase(series, start, end, full) for start, end in parts if start == 0 or end - start > full]
    delivered = min((phase.mean * np.sign(phase.setpoint) for phase in phases if phase.setpoint), default=0.0)
    if delivered <= TOLERANCE_MW:
        return _unjudged(False, "In one activation phase, nothing was activated in the requested direction.")
    power, reasons = power or delivered, []
    if delivered < power - TOLERANCE_MW:
        reasons.append(
            f"The weakest activation phase has a mean of {delivered:.3f} MW, below the {power:g} MW to prequalify."
        )
    permitted, tolerated = zip(*(_within_areas(phase, product, power) for phase in phases), strict=True)
    for before, phase, passed in zip([None, *phases], phases, tolerated, strict=False):
        reasons += _too_slow(before, phase, product, power) if before else []
        if not phase.setpoint and abs(phase.mean) > MOST_AT_REST * power:
            reasons.append(
                f"In the phase from {phase.start} nothing is called, but {phase.mean:.3f} MW stay activated."
            )
        if not passed.all():
            reasons.append(f"{(~passed).sum()} values of the phase from {phase.start} are outside the tolerated area.")
    if (share := np.concatenate(permitted).mean()) < LEAST_PERMITTED:
        reasons.append(f"{share:.1%} of the values are permitted; {LEAST_PERMITTED:.0%} must be.")
    width = product.stationary.permitted * power
    found = [_described(phase, passed, width) for phase, passed in zip(phases, permitted, strict=True)]
    return {"passed": not reasons, "reasons": reasons, "power_mw": power, "permitted": share, "phases": found}


def _unjudged(passed: bool | None, reason: str) -> dict[str, Any]:
    return {"passed": passed, "reasons": [reason]}


def _phase(series: pd.DataFrame, start: int, end: int, full_activation: int) -> Phase:
    s, activation = series.setpoint_mw.to_numpy(), series.activation_mw.to_numpy()[start:end]
    held = np.arange(end - start) if start else np.full(end, np.inf)
    direction = int(np.sign(s[start] - s[start - 1])) if start else 0
    mean = activation[held >= full_activation].mean()
    return Phase(series.index[start].isoformat(), s[start], direction, held, activation, mean)


def _within_areas(phase: Phase, product: Product, power: float) -> tuple[np.ndarray, np.ndarray]:
    """Whether each second is permitted, and tolerated: `|activation - mean| <= share * power`, in MW. While the power
    changes, only an overshoot counts."""
    changing, error = phase.held < product.full_activation, phase.activation - phase.mean
    distance = np.where(changing, error * phase.direction, np.abs(error))
    areas = [changing[:, None], (phase.held < product.transient_until)[:, None]]
    permitted, tolerated = power * np.select(areas, [product.overshoot, product.transient], product.stationary).T
    return distance <= permitted + TOLERANCE_MW, distance <= tolerated + TOLERANCE_MW


def _too_slow(before: Phase, phase: Phase, product: Product, power: float) -> list[str]:
    """With `moved`, the MW beyond the earlier phase's mean towards the new one, `t` seconds after the step:

    aFRR: moved >= 0.01 * power, from t = 30 to the phase's end
    FCR:  moved >= min(t / 30, 0.8) * the way between the means, for t of 15 to 30
    """
    moved = (phase.activation - before.mean) * phase.direction + TOLERANCE_MW
    if product.reaction and (idle := (phase.held >= product.reaction) & (moved < REACTION * power)).any():
        return [
            f"No reaction within {product.reaction} s of the step at {phase.start} that lasts: after "
            f"{phase.held[idle][-1]:.0f} s the power is still at its earlier level."
        ]
    if product.half_activation:
        due = np.minimum(phase.held / product.full_activation, 1 - product.transient.permitted)
        rising = (phase.held >= product.half_activation) & (phase.held <= product.full_activation)
        if (behind := rising & (moved < due * abs(phase.mean - before.mean))).any():
            return [
                f"Too slow after the step at {phase.start}: {due[behind][0]:.0%} of it must be covered within "
                f"{phase.held[behind][0]:.0f} s."
            ]
    return []


def _described(phase: Phase, permitted: np.ndarray, width: float) -> dict[str, Any]:
    return {
        "start": phase.start,
        "setpoint_mw": phase.setpoint,
        "mean_mw": phase.mean,
        "permitted_mw": [phase.mean - width, phase.mean + width],
        "permitted": permitted.mean(),
    }

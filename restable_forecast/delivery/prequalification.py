"""The verdict on a step test under the rules of October 2018 (REstable report, 2.3)."""

from typing import Any

import numpy as np
import pandas as pd

from .products import TOLERANCE_MW, Product
from .setpoints import stretches

LEAST_PERMITTED = 0.95
REACTION = 0.01  # of the prequalified power, for a movement to count as a reaction


def prequalify(series: pd.DataFrame, product: Product, power: float | None = None) -> dict[str, Any]:
    """Tolerances are shares of the prequalified `power`, around each phase's mean. `passed` is None for a record that
    is no step test."""
    s, activation = series.setpoint_mw.to_numpy(), series.activation_mw.where(series.judged).to_numpy()
    full, parts = product.full_activation, stretches(s)
    if len(parts) < 2 or any(end - start <= full for start, end in parts[1:-1] or parts[1:]):
        return {
            "passed": None,
            "reasons": [f"This is no step test: the set point must change, and then hold for over {full} s."],
        }
    if not series.judged.all():
        return {"passed": False, "reasons": [f"{(~series.judged).sum()} seconds are not on record."]}
    parts = [(start, end) for start, end in parts if start == 0 or end - start > full]
    means = [activation[start + full * (start > 0) : end].mean() for start, end in parts]
    delivered = min(
        (mean * np.sign(s[start]) for mean, (start, _) in zip(means, parts, strict=True) if s[start]), default=0.0
    )
    if delivered <= TOLERANCE_MW:
        return {
            "passed": False,
            "reasons": ["In one activation phase, nothing was activated in the requested direction."],
        }
    power, reasons, found, verdicts = power or delivered, [], [], []
    if delivered < power - TOLERANCE_MW:
        reasons.append(
            f"The weakest activation phase has a mean of {delivered:.3f} MW, below the {power:g} MW to prequalify."
        )
    for number, ((start, end), mean) in enumerate(zip(parts, means, strict=True)):
        moment = series.index[start].isoformat()
        held = np.arange(end - start) if number else np.full(end, np.inf)
        direction = np.sign(s[start] - s[start - 1]) if number else 0
        # While the power changes, only an overshoot counts.
        distance = np.where(
            held < full, (activation[start:end] - mean) * direction, np.abs(activation[start:end] - mean)
        )
        areas = [(held < full)[:, None], (held < product.transient_until)[:, None]]
        verdicts.append(
            distance[:, None]
            <= power * np.select(areas, [product.overshoot, product.transient], product.stationary) + TOLERANCE_MW
        )
        width = product.stationary[0] * power
        found.append(
            {
                "start": moment,
                "setpoint_mw": s[start],
                "mean_mw": mean,
                "permitted_mw": [mean - width, mean + width],
                "permitted": verdicts[-1][:, 0].mean(),
            }
        )
        if (
            number
            and product.reaction
            and (activation[start + product.reaction] - means[number - 1]) * direction < REACTION * power
        ):
            reasons.append(f"No reaction within {product.reaction} s of the step at {moment}.")
        if untolerated := (~verdicts[-1][:, 1]).sum():
            reasons.append(f"{untolerated} values of the phase from {moment} are outside the tolerated area.")
    if (permitted := np.vstack(verdicts)[:, 0].mean()) < LEAST_PERMITTED:
        reasons.append(f"{permitted:.1%} of the values are permitted; {LEAST_PERMITTED:.0%} must be.")
    return {"passed": not reasons, "reasons": reasons, "power_mw": power, "permitted": permitted, "phases": found}

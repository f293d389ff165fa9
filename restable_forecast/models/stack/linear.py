"""Linear quantile regression with a smoothed loss (He, Pan, Tan and Zhou, 2023), by Newton's method.

A refit needs hundreds of these. The exact solvers of scikit-learn and statsmodels take a hundred times as long, and
have no ridge penalty to lean on when history is short.
"""

import numpy as np
from scipy.special import expit

RIDGE = 3.0  # errors last for hours, so the rows are worth much less than their number
SMOOTHING = 0.02  # of the mean absolute target


def fit_quantile(
    design: np.ndarray, target: np.ndarray, level: float, start: np.ndarray | None = None, ridge: float = RIDGE
) -> np.ndarray:
    """Coefficients `b` such that `target` stays below `design @ b` with probability `level`.

    With `e = target - design @ b` and the `width` `w`, both in the target's unit, they minimise

        sum(level * e + w * ln(1 + exp(-e / w))) + ridge * sqrt(level * (1 - level)) * |b|^2 / 2
    """
    width = SMOOTHING * np.abs(target).mean() + 1e-6
    penalty = ridge * np.sqrt(level * (1 - level)) * np.eye(design.shape[1])

    def loss(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        error = target - design @ coefficients
        smooth = level * error.sum() + width * np.logaddexp(0, -error / width).sum()
        return smooth + coefficients @ penalty @ coefficients / 2, error

    best = np.zeros(design.shape[1]) if start is None else start
    lowest, error = loss(best)
    for _ in range(50):
        below = expit(-error / width)
        gradient = design.T @ (below - level) + penalty @ best
        step = np.linalg.solve((design.T * (below * (1 - below) / width)) @ design + penalty, gradient)
        if step @ gradient < 1e-6 * lowest:
            break
        for _ in range(30):
            value, error = loss(best - step)
            if value <= lowest:
                break
            step /= 3
        best, lowest = best - step, value
    return best

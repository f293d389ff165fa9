"""Four ways to follow a real aFRR signal with a simulated laboratory plant. Every fourth hour is held out."""

import numpy as np
import pandas as pd

from measure import SHARED
from restable_forecast.control.controllers import direct, pi
from restable_forecast.control.learned import episode, episodes_of, learn

episodes = episodes_of(pd.read_csv(SHARED / "signals/germany-2025-05-01.csv.gz").afrr_setpoint_mw.to_numpy())
held_out = np.arange(len(episodes)) // 12 % 4 == 3
ways = {
    "naive, 6 s late": (direct, 6),
    "direct": (direct, 0),
    "learned": (learn(episodes[~held_out]), 0),
    "pi": (pi, 0),
}
for name, (controller, late) in ways.items():
    rng = np.random.default_rng(1)  # the same noise for all
    errors = np.abs([[seen.error for seen in episode(own, controller, rng, late)[1:]] for own in episodes[held_out]])
    worst, rare = errors.mean(axis=1).max(), np.quantile(errors, 0.99)
    print(f"{name}: mean error {errors.mean():.3f} MW; worst episode {worst:.3f}; 99th percentile {rare:.3f}")

"""A feeder that is simulated with the equivalent's own model."""

import numpy as np
import pandas as pd

from restable_forecast.grid import fit
from restable_forecast.grid.events import Event
from restable_forecast.grid.model import PARAMETERS

TRUE = {"a": 1.1, "b": 2.7, "Sm": 0.25, "s0": 0.02, "R": 0.04, "X": 2.5, "X1": 0.25, "T0": 0.5, "H": 0.6}
TRUE |= {"Pg": 0.9, "M": 1.2, "k": 2.5, "d": 0.08, "Tg": 0.03, "r": 3}
AT_REST = -0.3 + 0.2j  # it exports


def dip(time, depth):
    return np.where((time > 0.1) & (time <= 0.3), depth, 1.0)


def modelled(time, depth):
    event = Event("", time, time, dip(time, depth), np.array([AT_REST]))
    return fit.simulator([event])(np.array([[TRUE[name] for name in PARAMETERS]]))[:, 0]


def feeder(depths=(0.45, 0.85, 0.7, 0.6)):
    """Unevenly sampled."""
    rng, tables = np.random.default_rng(0), []
    for number, depth in enumerate(depths, 1):
        time = rng.uniform(0.004, 0.014, 70 + number).cumsum()
        power = 20 * modelled(time, depth)
        columns = {"time_s": time, "voltage_pu": dip(time, depth), "p_mw": power.real, "q_mvar": power.imag}
        tables.append(pd.DataFrame({"event": number} | columns))
    return pd.concat(tables, ignore_index=True)

"""A static load, an induction motor and an inverter behind one connection point, after Fulgêncio et al. (2020).

Powers are per unit of a stated base, import positive. Each event starts at rest, at `V0, P0, Q0`. With `u = V / V0`:

    P = Ps * u^a + Sm * V * Re(I) - Pg * u * ip
    Q = Qs * u^b - Sm * V * Im(I) - Pg * u * iq

The static load `Ps, Qs` is whatever makes these `P0, Q0` at the start.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

OMEGA = 2 * np.pi * 50


class Parameter(NamedTuple):
    least: float
    most: float
    typical: float
    unit: str
    meaning: str


PARAMETERS = {
    "a": Parameter(0, 3, 1.5, "1", "Static load: voltage exponent of P"),
    "b": Parameter(0, 6, 2, "1", "Static load: voltage exponent of Q"),
    "Sm": Parameter(0.01, 1.5, 0.3, "pu of the base", "Motor: rating"),
    "s0": Parameter(0.003, 0.04, 0.015, "1", "Motor: slip at rest"),
    "R": Parameter(0.005, 0.15, 0.02, "pu of the motor", "Motor: resistance"),
    "X": Parameter(1.5, 5, 3, "pu of the motor", "Motor: reactance"),
    "X1": Parameter(0.1, 0.5, 0.2, "pu of the motor", "Motor: transient reactance"),
    "T0": Parameter(0.1, 2, 0.7, "s", "Motor: open-circuit time constant"),
    "H": Parameter(0.2, 3, 0.8, "s", "Motor: inertia"),
    "Pg": Parameter(0, 1.5, 0.2, "pu of the base", "Inverter: power at rest"),
    "M": Parameter(1, 3, 1.3, "pu of its current at rest", "Inverter: current limit"),
    "k": Parameter(0, 6, 2, "pu/pu", "Inverter: reactive current for each pu of dip"),
    "d": Parameter(0, 0.2, 0.1, "pu", "Inverter: dead band of the voltage"),
    "Tg": Parameter(0.005, 0.2, 0.02, "s", "Inverter: time constant"),
    "r": Parameter(0.2, 20, 5, "pu/s", "Inverter: fastest rise of active current"),
}
Values = Mapping[str, np.ndarray]  # each parameter, for several candidates at once


def response(values: Values, steps: np.ndarray, voltage: np.ndarray, at_rest: np.ndarray) -> np.ndarray:
    """`P + jQ` by sample, event and candidate. `steps` are the seconds since the sample before, and like `voltage` by
    sample and event; `at_rest` is each event's `P0 + jQ0`."""
    steps, voltage = steps[..., None], voltage[..., None]
    u = voltage / voltage[0]
    moving = values["Sm"] * voltage * _motor(values, steps, voltage).conj()
    moving -= values["Pg"] * u * _inverter(values, steps, voltage)
    static = at_rest[:, None] - moving[0]
    return static.real * u ** values["a"] + 1j * static.imag * u ** values["b"] + moving


def _motor(values: Values, steps: np.ndarray, voltage: np.ndarray) -> np.ndarray:
    """Its current. With `Z = R + j X1`, `c = j (X - X1) / Z`, the slip `s` and `A = 1 + c + j OMEGA s T0`:

    I = (V - E) / Z        T0 dE/dt = c V - A E        2 H ds/dt = Tm - Re(E conj(I))
    """
    impedance, open_circuit = values["R"] + 1j * values["X1"], values["T0"]
    coupling, slip = 1j * (values["X"] - values["X1"]) / impedance, values["s0"]
    decay_at_no_slip, drive = (1 + coupling) / open_circuit, coupling / open_circuit * voltage
    internal = drive[0] / (decay_at_no_slip + 1j * OMEGA * slip)
    load = (internal * ((voltage[0] - internal) / impedance).conj()).real
    currents, per_torque = np.empty_like(drive), steps / (2 * values["H"])
    for sample, step in enumerate(steps):
        decay = decay_at_no_slip + 1j * OMEGA * slip
        settled = drive[sample] / decay
        internal = settled + (internal - settled) * np.exp(-decay * step)
        current = currents[sample] = (voltage[sample] - internal) / impedance
        slip = np.minimum(np.maximum(slip + per_torque[sample] * (load - (internal * current.conj()).real), 0), 1)
    return currents


def _inverter(values: Values, steps: np.ndarray, voltage: np.ndarray) -> np.ndarray:
    """`ip + j iq`, per unit of its current at rest. Reactive current comes first:

    q = min(M, k * max(0, V0 - V - d))        Tg diq/dt = q - iq
    p = min(1 / u, sqrt(M^2 - q^2))           dip/dt = min((p - ip) / Tg, r)
    """
    reactive = np.minimum(values["M"], values["k"] * np.maximum(0, voltage[0] - voltage - values["d"]))
    active = np.minimum(voltage[0] / np.maximum(voltage, 1e-6), np.sqrt(values["M"] ** 2 - reactive**2))
    closed, most_rise = 1 - np.exp(-steps / values["Tg"]), values["r"] * steps
    for sample in range(1, len(steps)):  # each row turns from the wanted current into the one that flows
        before = sample - 1
        reactive[sample] = reactive[before] + closed[sample] * (reactive[sample] - reactive[before])
        active[sample] = active[before] + np.minimum(
            closed[sample] * (active[sample] - active[before]), most_rise[sample]
        )
    return active + 1j * reactive

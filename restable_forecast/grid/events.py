"""The recorded voltage dips, and what the model needs of them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError, listed

log = logging.getLogger(__name__)
LEAST_TRAINING, MOST_EVENTS, MOST_SECONDS, MOST_SAMPLES = 2, 60, 20, 100_000
NORMAL_VOLTAGE, HIGHEST_VOLTAGE = (0.8, 1.2), 2  # pu
LEAST_DIP, STEADY_VOLTAGE, STEADY_POWER = 0.05, 0.03, 0.05  # pu, pu, and a share of the power's range
LEAST_REST = 0.02  # seconds


@dataclass(frozen=True)
class Event:
    name: str
    rows: np.ndarray  # its positions in the table
    time: np.ndarray  # seconds
    voltage: np.ndarray
    power: np.ndarray  # P + jQ, per unit; NaN where either is missing

    def part(self, kept: np.ndarray) -> "Event":
        return Event(self.name, self.rows[kept], self.time[kept], self.voltage[kept], self.power[kept])


def events_of(
    table: pd.DataFrame, source: str, base_mva: float, test: Sequence[str]
) -> tuple[list[Event], list[Event]]:
    """Those to fit on, and those held out: by default the last third."""
    rows = table.groupby("event", sort=False).indices
    names = sorted(rows, key=int) if all(name.isdecimal() for name in rows) else list(rows)
    if len(names) > MOST_EVENTS:
        raise InputError(f"{source}: has {len(names)} events; the limit is {MOST_EVENTS}. Check the column event.")
    if unknown := [name for name in test if name not in rows]:
        raise InputError(f"{source}: has no event {unknown[0]}. Give --test-event one of {listed(names, 20)}.")
    held_out = set(test or names[-max(1, round(len(names) / 3)) :])
    if len(names) - len(held_out) < LEAST_TRAINING:
        raise InputError(
            f"{source}: too few events. It has {listed(names)}, with {listed(sorted(held_out))} held out; the fit "
            f"needs {LEAST_TRAINING} and the test one. Record more dips, or hold fewer out."
        )
    power = (table.p_mw + 1j * table.q_mvar).to_numpy() / base_mva
    columns = (table.time_s.to_numpy(), table.voltage_pu.to_numpy(), power)
    events = [Event(name, rows[name], *(values[rows[name]] for values in columns)) for name in names]
    for event in events:
        if problem := _unusable(event):
            raise InputError(f"{source}, event {event.name}: {problem}.")
    training = [event for event in events if event.name not in held_out]
    _check_powers(source, events, training)
    return training, [event for event in events if event.name in held_out]


def ranges(power: np.ndarray) -> np.ndarray:
    """Of P and of Q."""
    known = power[~np.isnan(power)]
    return np.array([np.ptp(known.real), np.ptp(known.imag)])


def _onset(event: Event) -> int:
    return int(np.argmax(np.abs(event.voltage - event.voltage[0]) > STEADY_VOLTAGE))


def _unusable(event: Event) -> str | None:
    time, voltage, start = event.time, event.voltage, event.voltage[0]
    if (backwards := np.flatnonzero(np.diff(time) < 0)).size:
        before, after = time[backwards[0] : backwards[0] + 2]
        return f"time runs backwards, from {before:g} s to {after:g} s. Sort its rows, or give each dip its own event"
    if time[-1] - time[0] > MOST_SECONDS or len(time) > MOST_SAMPLES:
        return (
            f"has {len(time):,} samples over {time[-1] - time[0]:g} s; the limits are {MOST_SAMPLES:,} and "
            f"{MOST_SECONDS} s. Cut it to the dip and its recovery, or give the unit (--unit time_s=ms)"
        )
    if voltage.max() > HIGHEST_VOLTAGE or voltage.min() < 0:
        return (
            f"the voltage spans {voltage.min():g} to {voltage.max():g}, which is not per unit, but perhaps kV. Divide "
            "its magnitude by the nominal voltage"
        )
    if np.isnan(event.power[0]):
        return "its first sample lacks p_mw or q_mvar. Fill them in, or start one sample later"
    cure = "Start the record at least a few samples before the dip"
    if not NORMAL_VOLTAGE[0] <= start <= NORMAL_VOLTAGE[1]:
        return (
            f"does not start at rest, but at {start:g} pu. {cure}; or, if that is in kV, divide by the nominal voltage"
        )
    onset = _onset(event)
    sudden = voltage[onset] > start or onset < 2 or time[onset] - time[0] < LEAST_REST
    if np.ptp(voltage) >= LEAST_DIP and onset and sudden:
        return (
            f"does not start at rest: the voltage is {voltage[onset]:g} pu at {time[onset]:g} s, from {start:g}. {cure}"
        )
    if start - voltage.min() < LEAST_DIP:
        return f"has no dip: the voltage never falls by {LEAST_DIP:g} pu. Leave the event out, or record the whole dip"
    return None


def _check_powers(source: str, events: list[Event], training: list[Event]) -> None:
    """A test event's power must not decide whether there is a fit, so it only gets a warning."""
    spans = ranges(np.concatenate([event.power for event in training]))
    if not spans.all():
        raise InputError(f"{source}: {'q_mvar' if spans[0] else 'p_mw'} never changes in the dips. Check that column.")
    if not 0.005 < (size := max(np.nanmax(np.abs(event.power)) for event in training)) < 5:
        raise InputError(f"{source}: the power reaches {size:.3g} times --base-mva. Give the feeder's rating in MVA.")
    for event in events:
        before = event.power[: max(1, _onset(event) * 3 // 4)]
        before = before[~np.isnan(before)]
        quarters = np.array([part.mean() for part in np.array_split(before, min(4, len(before)))])  # without the noise
        drift = ranges(quarters) / spans
        if drift.max() > STEADY_POWER:
            problem = (
                f"{source}, event {event.name}: does not start at rest: before the dip its power moves by "
                f"{drift.max():.0%} of its range. Start the record after it has settled, or leave the event out."
            )
            if any(event is each for each in training):
                raise InputError(problem)
            log.warning(problem)

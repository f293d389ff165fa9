"""Decide which fit forecasts each step of each node.

Usually one fit serves a node throughout. Where a plant has no weather, the node is forecast by a model that learned
without that plant's weather, so its spread is as wide as that ignorance really makes it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..calendar import wall_clock
from ..errors import InputError, listed
from ..features.build import WeatherChoice
from ..features.examples import MIN_DAYS
from ..models import MODELS
from ..portfolio import Members, nodes
from .job import Candidate
from .workspace import Workspace


@dataclass(frozen=True)
class Fit:
    """One model to train."""

    model: str
    choice: WeatherChoice
    members: Members
    without_weather: Members = ()


@dataclass(frozen=True)
class Plan:
    weights: dict[Members, dict[Fit, np.ndarray]]  # a node's forecast is the weighted sum of its fits', step by step
    warnings: list[str]

    @property
    def fits(self) -> list[Fit]:
        return list(dict.fromkeys(fit for weights in self.weights.values() for fit in weights))


def climatology_of(members: Members) -> Fit:
    return Fit("climatology", WeatherChoice(), members)


def plan(space: Workspace, candidate: Candidate) -> Plan:
    return space.once(("plan", candidate), lambda: _plan(space, candidate))


def _plan(space: Workspace, candidate: Candidate) -> Plan:
    config, choice = space.job.config, WeatherChoice(candidate.sources)
    counted = _counted(space, choice)
    unseen = _without_weather(space, choice) & counted & MODELS[candidate.model].uses_weather
    weights: dict[Members, dict[Fit, np.ndarray]] = {}
    for members in dict.fromkeys(nodes(config).values()):
        weights[members] = {}
        states = np.hstack([counted[list(members)], unseen[list(members)]])
        distinct, state_of_step = np.unique(states, axis=0, return_inverse=True)
        for number, state in enumerate(distinct):
            present, blind = (tuple(np.array(members)[half].tolist()) for half in np.split(state, 2))
            if present:
                fit = climatology_of(present) if blind == present else Fit(candidate.model, choice, present, blind)
                weights[members][fit] = weights[members].get(fit, 0) + (state_of_step == number).astype(float)
    return Plan(weights, _warnings(space, choice, counted, unseen))


def check_history(space: Workspace, candidate: Candidate) -> None:
    """Refuse a fit that has nothing to learn from. Nothing is written."""
    choice = WeatherChoice(candidate.sources)
    if not space.path(("profile", choice)).exists() and not space.history(choice).predictors and candidate.sources:
        raise InputError(
            f"{space.job.config.path}, weather: before {space.period.fitted_on}, no plant has {MIN_DAYS} days with "
            f"both measurements and {space.job.horizon_name} weather from {listed(candidate.sources)}. Add older "
            "runs or choose a later date, and check that a run's start plus `delay` precedes the issue time."
        )


def _counted(space: Workspace, choice: WeatherChoice) -> pd.DataFrame:
    """By step and plant: whether the plant's output is counted on. It must have reported at least once."""
    profile = space.profile(choice)
    lately = space.future(choice).measured.groupby(space.steps.issued_at).transform("any")
    before = np.array([profile.measured_days[plant] > 0 for plant in lately])
    return (lately | before) & lately.columns.isin(profile.learnable)


def _without_weather(space: Workspace, choice: WeatherChoice) -> pd.DataFrame:
    """By step and plant. A block is one promise, so a hole anywhere in it counts for all of it."""
    future = space.future(choice)
    missing = {
        plant.id: ~future.of((plant.id,)).has_weather | (plant.id not in future.predictors) for plant in future.plants
    }
    return pd.DataFrame(missing).groupby(space.steps.block).transform("any")


def _warnings(space: Workspace, choice: WeatherChoice, counted: pd.DataFrame, unseen: pd.DataFrame) -> list[str]:
    days = space.profile(choice).measured_days
    young = [plant for plant in counted if days[plant] < MIN_DAYS and counted[plant].any()]
    warnings = []
    if young:
        warnings.append(
            f"Under {MIN_DAYS} days of measurements on {space.period.fitted_on} for {listed(young)}: the rest of the "
            "history is borrowed from similar plants."
        )
    if not counted.all(axis=None):
        warnings.append(f"Too few measurements of {_where(space, ~counted)}: counted as producing nothing.")
    if unseen.any(axis=None):
        warnings.append(
            f"No usable weather from {listed(choice.sources)} for {_where(space, unseen)}: forecast without it, from "
            "the other plants' weather or from climatology."
        )
    return warnings


def _where(space: Workspace, marked: pd.DataFrame) -> str:
    days = wall_clock(space.steps.time[marked.any(axis=1)], space.job.config.timezone).dt.date.unique()
    plants = "all plants" if marked.any().all() else listed(marked.columns[marked.any()])
    return f"{plants} on delivery {'day' if len(days) == 1 else 'days'} {listed(days, 4)}"

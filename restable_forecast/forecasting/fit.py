"""Train a node's models, or load them, and forecast with them."""

import contextlib
import pickle
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ..config.machine import release_memory
from ..errors import InputError, listed
from ..features.build import WeatherChoice
from ..measurements.observations import observe
from ..models import INTRADAY_MODELS, MODELS
from ..models.base import Model, Prediction, bounded
from ..portfolio.nodes import Members, capacity, nodes, top_node
from ..store.files import digest, write_bytes
from .job import Job, Period
from .plan import Fit, climatology_of, plan
from .workspace import Workspace
from .workspaces import BatchedWorkspace, open_workspace

Use = tuple[str, WeatherChoice]  # a model, with its weather


@dataclass(frozen=True)
class Outcome:
    prediction: Prediction | None
    failure: str = ""
    importance: dict[str, float] = field(default_factory=dict)


def plan_fits(job: Job, period: Period) -> list[list[Fit]]:
    """All that a period has to train, in groups that can run side by side, the largest first."""
    workspace = open_workspace(job, period)
    groups: dict[Members, list[Fit]] = {}
    for fit in dict.fromkeys(fit for candidate in job.candidates for fit in plan(workspace, candidate).fits):
        groups.setdefault(fit.members, []).append(fit)
    return [groups[members] for members in sorted(groups, key=len, reverse=True)]


def usual_uses(job: Job) -> list[Use]:
    return [(candidate.model, WeatherChoice(candidate.sources)) for candidate in job.candidates]


def uses_of(groups: list[list[Fit]]) -> list[Use]:
    return list(dict.fromkeys((fit.model, fit.choice) for fits in groups for fit in fits))


def count_batches(job: Job, period: Period) -> int:
    return len(open_workspace(job, period).batches)


def forecast_batch(job: Job, period: Period, number: int, uses: list[Use]) -> None:
    workspace = open_workspace(job, period)
    assert isinstance(workspace, BatchedWorkspace)
    with contextlib.suppress(Exception):  # as in `forecast_plants`
        workspace.work_on(number, uses)
    release_memory()


def forecast_plants(job: Job, period: Period, groups: list[list[Fit]]) -> None:
    """Run the stages that all nodes share."""
    for model, choice in uses_of(groups):
        with contextlib.suppress(Exception):  # each node meets the error again, and falls back or reports it
            open_workspace(job, period).derived_future(model, choice)


def forecast_nodes(job: Job, period: Period, fits: list[Fit]) -> None:
    for fit in fits:
        if not (path := _outcome_path(job, period, fit)).exists():
            write_bytes(path, pickle.dumps(_outcome(open_workspace(job, period), fit)))


def train_ahead(job: Job, period: Period) -> None:
    """Train the usual models before the issue time, so that the forecast has only to load them."""
    workspace, candidate = open_workspace(job, period), job.candidates[0]
    choice = WeatherChoice(candidate.sources)
    profile = workspace.profile(choice)
    for members in dict.fromkeys(nodes(job.config).values()):
        present = tuple(plant for plant in members if plant in profile.learnable and profile.measured_days[plant])
        blind = tuple(plant for plant in present if candidate.sources and plant not in profile.columns)
        if blind != present:
            _model(workspace, Fit(candidate.model, choice, present, blind))


def read_outcome(job: Job, period: Period, fit: Fit) -> Outcome:
    return pickle.loads(_outcome_path(job, period, fit).read_bytes())


def _outcome_path(job: Job, period: Period, fit: Fit) -> Path:
    return job.folder(period) / "parts" / f"{digest('outcome', fit)}.pickle"


def _outcome(workspace: Workspace, fit: Fit) -> Outcome:
    """One node that fails must not cost the others their forecast."""
    failure = ""
    for attempt in dict.fromkeys([fit, climatology_of(fit.members)]):
        try:
            model = _model(workspace, attempt)
            future = workspace.derived_future(attempt.model, attempt.choice).of(
                attempt.members, attempt.without_weather
            )
            prediction = bounded(model.predict(future), future.ceiling)
            failure = failure and f"{failure}: climatology is used instead."
            return Outcome(prediction, failure, _explain(workspace, attempt, model))
        except (InputError, OSError):
            raise
        except Exception as error:
            failure = failure or f"{fit.model} failed for {listed(fit.members)} ({type(error).__name__}: {error})"
    return Outcome(None, f"{failure}: counted as producing nothing.")


def _model(workspace: Workspace, fit: Fit) -> Model:
    def train() -> Model:
        model = ((INTRADAY_MODELS if workspace.job.is_intraday else {}).get(fit.model) or MODELS[fit.model].new)()
        model.fit(workspace.derived_history(fit.model, fit.choice).of(fit.members, fit.without_weather))
        return model

    return (
        workspace.kept(("model", workspace.job.horizon_name, fit), train)
        if workspace.job.kept_models and not MODELS[fit.model].registration
        else train()
    )


def _explain(workspace: Workspace, fit: Fit, model: Model) -> dict[str, float]:
    """For the widest node in one period of a backtest. It looks at the outcome, once the forecast is made."""
    job, config = workspace.job, workspace.job.config
    if workspace.period != job.explained or workspace.batches or not fit.choice.sources:
        return {}
    if fit != Fit(fit.model, WeatherChoice(fit.choice.sources), nodes(config)[top_node(config)]):
        return {}
    from .importance import permutation_importance

    future = replace(workspace.future(fit.choice), heard=workspace.derived_future(fit.model, fit.choice).heard)
    times = workspace.steps.time
    power = observe(config, job.snapshot.read("production", start=times.min(), end=times.max())).of(fit.members).power
    outcome = power.reindex(times).to_numpy() / capacity(future.of(fit.members).plants)
    return permutation_importance(partial(workspace.derive, fit.model, fit.choice), model, fit.members, future, outcome)

"""Train a node's models, or load them, and forecast with them."""

from dataclasses import dataclass
from pathlib import Path

import joblib

from ..errors import InputError, listed
from ..models import MODELS
from ..models.base import Model, Prediction, bounded
from ..portfolio import Members
from ..store.files import atomic, digest
from .job import Job, Period
from .plan import Fit, climatology_of, plan
from .workspace import Workspace, workspace


@dataclass(frozen=True)
class Outcome:
    prediction: Prediction | None
    failure: str = ""


def fits_by_node(job: Job, period: Period) -> list[list[Fit]]:
    """All that a period has to train, in groups that can run side by side, the largest first."""
    space = workspace(job, period)
    groups: dict[Members, list[Fit]] = {}
    for fit in dict.fromkeys(fit for candidate in job.candidates for fit in plan(space, candidate).fits):
        groups.setdefault(fit.members, []).append(fit)
    return [groups[members] for members in sorted(groups, key=len, reverse=True)]


def forecast_node(job: Job, period: Period, fits: list[Fit]) -> None:
    for fit in fits:
        if not (path := _outcome_path(job, period, fit)).exists():
            outcome = _outcome(workspace(job, period), fit)
            with atomic(path) as temporary:
                joblib.dump(outcome, temporary)


def read_outcome(job: Job, period: Period, fit: Fit) -> Outcome:
    return joblib.load(_outcome_path(job, period, fit))


def _outcome_path(job: Job, period: Period, fit: Fit) -> Path:
    return job.folder(period) / "parts" / f"{digest('outcome', fit)}.joblib"


def _outcome(space: Workspace, fit: Fit) -> Outcome:
    """One node that fails must not cost the others their forecast."""
    failure = ""
    for attempt in dict.fromkeys([fit, climatology_of(fit.members)]):
        try:
            return Outcome(_predict(space, attempt), failure and f"{failure}: climatology is used instead.")
        except (InputError, OSError):
            raise
        except Exception as error:
            failure = failure or f"{fit.model} failed for {listed(fit.members)} ({type(error).__name__}: {error})"
    return Outcome(None, f"{failure}: counted as producing nothing.")


def _predict(space: Workspace, fit: Fit) -> Prediction:
    def train() -> Model:
        model = MODELS[fit.model].new()
        model.fit(space.history(fit.choice).of(fit.members, fit.without_weather))
        return model

    model = space.kept(("model", fit), train) if space.job.kept_models else train()
    future = space.future(fit.choice).of(fit.members, fit.without_weather)
    return bounded(model.predict(future), future.ceiling)

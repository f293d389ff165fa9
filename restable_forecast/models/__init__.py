"""The models, by name. Each is imported on first use, since its library takes a second to load."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from ..features.examples import Examples
from .base import Model, Shared


@dataclass(frozen=True)
class ModelKind:
    new: Callable[[], Model]
    uses_weather: bool = True
    shared: Callable[[], Shared] | None = None
    reserve_methods: tuple[str, ...] = ()  # beside `restable`
    registration: str = ""  # of a user's model. We cannot see its code change, so nothing of it is reused
    check: Callable[[Examples], object] | None = None  # refuses a history that the model cannot use


def _lazy(module: str, name: str) -> Callable:
    return lambda *arguments: getattr(import_module(f".{module}", __name__), name)(*arguments)


MODELS = {
    "stack": ModelKind(
        _lazy("stack.node", "Node"), shared=_lazy("stack.fleet", "Fleet"), reserve_methods=("firm", "firm_n1")
    ),
    "qrf": ModelKind(_lazy("qrf", "QuantileForest")),
    "gbt": ModelKind(_lazy("gbt", "BoostedTrees")),
    "qlr": ModelKind(_lazy("qlr", "LinearQuantiles")),
    "knn_kde": ModelKind(_lazy("knn_kde", "NearestKernel"), check=_lazy("knn_kde", "conditions_of")),
    "persistence": ModelKind(_lazy("persistence", "Persistence"), uses_weather=False),
    "climatology": ModelKind(_lazy("climatology", "Climatology"), uses_weather=False),
}
INTRADAY_MODELS = {
    "stack": _lazy("stack.intraday", "Update"),
    "persistence": _lazy("stack.intraday", "HeldMeasurement"),
}
PLANT_SUM = "plant_sum"  # learns nothing: it adds up the first model's plant quantiles
BENCHMARKS = ("persistence", "climatology", PLANT_SUM)

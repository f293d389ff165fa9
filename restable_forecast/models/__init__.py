"""The models, by name. Each is imported on first use, since its library takes a second to load."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from .base import Model


@dataclass(frozen=True)
class Kind:
    new: Callable[[], Model]
    uses_weather: bool = True


def _lazy(module: str, name: str) -> Callable:
    return lambda: getattr(import_module(f".{module}", __name__), name)()


MODELS = {
    "qrf": Kind(_lazy("qrf", "QuantileForest")),
    "persistence": Kind(_lazy("persistence", "Persistence"), uses_weather=False),
    "climatology": Kind(_lazy("climatology", "Climatology"), uses_weather=False),
}
PLANT_SUM = "plant_sum"  # learns nothing: it adds up the first model's plant quantiles
BENCHMARKS = ("persistence", "climatology", PLANT_SUM)

"""The one table of weather variables."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Variable:
    meaning: str
    unit: str
    physical: tuple[float, float]
    noise: float  # how far packing or rounding may push a value beyond its physical range

    @property
    def tolerated(self) -> tuple[float, float]:
        return self.physical[0] - self.noise, self.physical[1] + self.noise


VARIABLES = {
    "u10": Variable("Eastward wind at 10 m", "m/s", (-120, 120), 0),
    "v10": Variable("Northward wind at 10 m", "m/s", (-120, 120), 0),
    "u100": Variable("Eastward wind at 100 m", "m/s", (-120, 120), 0),
    "v100": Variable("Northward wind at 100 m", "m/s", (-120, 120), 0),
    "t2m": Variable("Temperature at 2 m", "K", (170, 340), 0),
    "tcc": Variable("Total cloud cover", "0 to 1", (0, 1), 0.05),
    "ghi": Variable("Global horizontal irradiance", "W/m2", (0, 1500), 20),
}


def is_step_mean(column: str) -> bool:
    return column == "ghi" or column.endswith("_mean")

"""The one table of weather variables: unit, plausible range, and how each centre codes and indexes them.

Short names change with the centre and the ecCodes version, so messages are matched on their numbers.
"""

from dataclasses import dataclass

NCEP, ECMWF = 7, 98
SURFACE, ATMOSPHERE, HEIGHT, NCEP_ATMOSPHERE = 1, 10, 103, 200  # level types
AVERAGED, ACCUMULATED = 0, 1  # statistical processes


@dataclass(frozen=True)
class Code:
    """A GRIB2 parameter of discipline 0, meteorology."""

    category: int
    number: int
    level_types: tuple[int, ...]
    height: int | None = None
    statistics: tuple[int | None, ...] = (None,)
    centre: int | None = None  # numbers from 192 on mean what each centre likes
    factor: float = 1


@dataclass(frozen=True)
class Variable:
    meaning: str
    unit: str
    physical: tuple[float, float]
    noise: float  # how far packing or rounding may push a value beyond its physical range
    grib1: dict[int, float]  # paramId, and the factor to our unit
    grib2: tuple[Code, ...]
    gfs_index: str
    ecmwf_index: str

    @property
    def tolerated(self) -> tuple[float, float]:
        return self.physical[0] - self.noise, self.physical[1] + self.noise


def _wind(component: str, height: int, param_id: int) -> Variable:
    return Variable(
        f"{'Eastward' if component == 'u' else 'Northward'} wind at {height} m",
        "m/s",
        (-120, 120),
        0,
        {param_id: 1},
        (Code(2, 2 if component == "u" else 3, (HEIGHT,), height),),
        f"{component.upper()}GRD:{height} m above ground",
        f"{height}{component}",
    )


_COLUMN = (SURFACE, ATMOSPHERE, NCEP_ATMOSPHERE)
_CLOUD = (Code(6, 1, _COLUMN, factor=0.01), Code(6, 192, _COLUMN, centre=ECMWF))
_RADIATION = (Code(4, 7, (SURFACE,), None, (AVERAGED, ACCUMULATED)), Code(4, 192, (SURFACE,), None, (AVERAGED,), NCEP))

VARIABLES = {
    "u10": _wind("u", 10, 165),
    "v10": _wind("v", 10, 166),
    "u100": _wind("u", 100, 228246),
    "v100": _wind("v", 100, 228247),
    "t2m": Variable(
        "Temperature at 2 m", "K", (170, 340), 0, {167: 1}, (Code(0, 0, (HEIGHT,), 2),), "TMP:2 m above ground", "2t"
    ),
    "tcc": Variable(
        "Total cloud cover", "0 to 1", (0, 1), 0.05, {164: 1, 228164: 0.01}, _CLOUD, "TCDC:entire atmosphere", "tcc"
    ),
    "ghi": Variable(
        "Global horizontal irradiance", "W/m2", (0, 1500), 20, {169: 1}, _RADIATION, "DSWRF:surface", "ssrd"
    ),
}

Match = tuple[str, float, bool]  # the variable, the factor to its unit, and whether it is accumulated


def grib1_variable(param_id: int) -> Match | None:
    found = [(name, v.grib1[param_id], name == "ghi") for name, v in VARIABLES.items() if param_id in v.grib1]
    return found[0] if found else None


def grib2_variable(
    centre: int, discipline: int, category: int, number: int, level_type: int, level: int, statistic: int | None
) -> Match | None:
    for name, variable in VARIABLES.items():
        for code in variable.grib2:
            if (
                (discipline, category, number) == (0, code.category, code.number)
                and level_type in code.level_types
                and statistic in code.statistics
                and code.height in (None, level)
                and code.centre in (None, centre)
            ):
                return name, code.factor, statistic == ACCUMULATED
    return None


def is_step_mean(column: str) -> bool:
    return column == "ghi" or column.endswith("_mean")

"""Encode simulated weather as GRIB2, with each centre's own codes, units and way of summing radiation."""

from collections.abc import Iterable

import eccodes
import numpy as np
import pandas as pd

CENTRES = {"gfs": 7, "arpege": 85, "ecmwf": 98}
PACKING = {"gfs": "grid_complex_spatial_differencing", "arpege": "grid_ccsds", "ecmwf": "grid_ccsds"}
# Category, number and height
ABOVE_GROUND = {"u10": (2, 2, 10), "v10": (2, 3, 10), "u100": (2, 2, 100), "v100": (2, 3, 100), "t2m": (0, 0, 2)}


def encode_run(
    centre: str,
    run: pd.Timestamp,
    steps: Iterable[int],
    hourly: dict[str, np.ndarray],
    latitudes: np.ndarray,
    longitudes: np.ndarray,
) -> dict[int, dict[str, bytes]]:
    """Messages by step and variable, from each variable by lead hour and grid point (north to south, west to east)."""
    common = {
        "centre": CENTRES[centre],
        "dataDate": int(f"{run:%Y%m%d}"),
        "dataTime": 100 * run.hour,
        "Ni": len(longitudes),
        "Nj": len(latitudes),
        "latitudeOfFirstGridPointInDegrees": latitudes[0],
        "latitudeOfLastGridPointInDegrees": latitudes[-1],
        "longitudeOfFirstGridPointInDegrees": longitudes[0] % 360,
        "longitudeOfLastGridPointInDegrees": longitudes[-1] % 360,
        "iDirectionIncrementInDegrees": longitudes[1] - longitudes[0],
        "jDirectionIncrementInDegrees": latitudes[0] - latitudes[1],
    }
    blank = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    try:
        for key, value in common.items():
            eccodes.codes_set(blank, key, value)
        eccodes.codes_set_values(blank, hourly["t2m"][0])
        eccodes.codes_set(blank, "packingType", PACKING[centre])
        return {
            step: {name: _encode(blank, *field) for name, field in _fields(centre, step, hourly).items()}
            for step in steps
        }
    finally:
        eccodes.codes_release(blank)


def _fields(centre: str, step: int, hourly: dict[str, np.ndarray]) -> dict[str, tuple[dict[str, int], np.ndarray]]:
    def keys(category: int, number: int, level_type: int, **more: int) -> dict[str, int]:
        return {"parameterCategory": category, "parameterNumber": number, "typeOfFirstFixedSurface": level_type, **more}

    fields = {
        name: (keys(category, number, 103, level=height, forecastTime=step), hourly[name][step])
        for name, (category, number, height) in ABOVE_GROUND.items()
    }
    if centre == "ecmwf":
        fields["tcc"] = keys(6, 192, 1, forecastTime=step), hourly["tcc"][step]
    else:
        fields["tcc"] = keys(6, 1, 10 if centre == "gfs" else 1, forecastTime=step), 100 * hourly["tcc"][step]
    if step or centre == "ecmwf":
        start = (step - 1) // 6 * 6 if centre == "gfs" else 0
        hours = hourly["ghi"][start + 1 : step + 1]
        span = {"productDefinitionTemplateNumber": 8, "typeOfStatisticalProcessing": int(centre != "gfs")}
        code = keys(4, 192 if centre == "gfs" else 7, 1, startStep=start, endStep=step)
        fields["ghi"] = span | code, hours.mean(axis=0) if centre == "gfs" else 3600 * hours.sum(axis=0)
    return fields


def _encode(blank: int, keys: dict[str, int], values: np.ndarray) -> bytes:
    message = eccodes.codes_clone(blank)
    try:
        for key, value in (keys | {"bitsPerValue": 16}).items():
            eccodes.codes_set(message, key, value)
        eccodes.codes_set_values(message, values)
        return eccodes.codes_get_message(message)
    finally:
        eccodes.codes_release(message)

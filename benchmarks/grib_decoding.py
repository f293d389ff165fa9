"""Decoding a 40-step GFS run at 0.25 degrees, beside `xarray.open_dataset` and `interp`. Whole processes are timed.

The run is made from the real, packed GFS wind fields in ../shared/grib, relabelled as the six instantaneous variables.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

STEPS = 40
# Category, number, level type and level; then what turns a wind into a plausible value.
FIELDS = {
    "u10": (2, 2, 103, 10, 1, 0),
    "v10": (2, 3, 103, 10, 1, 0),
    "u100": (2, 2, 103, 100, 1.4, 0),
    "v100": (2, 3, 103, 100, 1.4, 0),
    "t2m": (0, 0, 103, 2, 1, 280),
    "tcc": (6, 1, 10, 0, 1, 50),
}


def sites(count):
    rng = np.random.default_rng(0)
    return {f"p{n}": (round(rng.uniform(43, 54), 2), round(rng.uniform(0.5, 14), 2)) for n in range(count)}


def write_runs(folder, runs):
    import eccodes

    from measure import SHARED

    with (SHARED / "grib/gfs_0p25_2021060412_f000_10uv.grib2").open("rb") as file:
        real = eccodes.codes_grib_new_from_file(file)
    wind, messages = eccodes.codes_get_values(real), []
    for *codes, factor, offset in FIELDS.values():
        messages.append(eccodes.codes_clone(real))
        for key, code in zip(
            ("parameterCategory", "parameterNumber", "typeOfFirstFixedSurface", "level"), codes, strict=True
        ):
            eccodes.codes_set(messages[-1], key, code)
        eccodes.codes_set_values(messages[-1], factor * wind + offset)
    for run in range(runs):
        for step in range(STEPS):
            with (folder / f"run{run}_f{step:03d}.grib2").open("wb") as file:
                for message in messages:
                    eccodes.codes_set(message, "dataDate", 20210601 + run)
                    eccodes.codes_set(message, "forecastTime", step)
                    eccodes.codes_write(message, file)


def with_xarray(folder, result):
    import xarray as xr

    latitude, longitude = (xr.DataArray(list(axis), dims="plant") for axis in zip(*sites(18).values(), strict=True))
    tables = []
    for path in sorted(folder.glob("run0_*.grib2")):
        columns = {}
        # One dataset a level: cfgrib drops variables when 2, 10 and 100 m meet.
        for level, names in {10: ["u10", "v10"], 100: ["u100", "v100"], 2: ["t2m"], 0: ["tcc"]}.items():
            with xr.open_dataset(path, engine="cfgrib", indexpath="", filter_by_keys={"level": level}) as data:
                at_sites = data.interp(latitude=latitude, longitude=longitude)
                columns |= {name: values.to_numpy() for name, values in zip(names, at_sites.values(), strict=True)}
        tables.append(pd.DataFrame(columns, index=list(sites(18))).sort_index())
    pd.concat(tables).eval("tcc = tcc / 100").to_parquet(result)


BARE = """
import pathlib, sys, eccodes
for path in pathlib.Path(sys.argv[1]).glob(sys.argv[2]):
    with path.open("rb") as file:
        while message := eccodes.codes_grib_new_from_file(file):
            eccodes.codes_get_values(message)
            eccodes.codes_release(message)
"""


def ingest(folder, name, count, pattern):
    import yaml

    from measure import restable

    plants = [
        {"id": plant, "technology": "wind", "capacity_mw": 1, "latitude": float(lat), "longitude": float(lon)}
        for plant, (lat, lon) in sites(count).items()
    ]
    (folder / "power.csv").write_text("time,plant,power_mw\n2021-06-01T00:00Z,p0,1\n")
    inputs = {
        "production": {"files": "power.csv"},
        "weather": {"name": "gfs", "format": "grib", "files": pattern, "delay": "5h"},
    }
    (folder / "p.yaml").write_text(
        yaml.safe_dump({"name": "x", "timezone": "UTC", "resolution": "1h", "plants": plants} | inputs)
    )
    return restable("ingest", folder / "p.yaml", "--store", folder / name)


def main(folder):
    from measure import measure
    from restable_forecast.config import load_config
    from restable_forecast.inputs.ingest import ingest as open_store

    write_runs(folder, 10)
    plain = measure(__file__, folder, folder / "plain.parquet")
    ours = ingest(folder, "one", 18, "run0_*.grib2")
    table = (
        open_store(load_config(folder / "p.yaml"), folder / "one").read("weather", "gfs").sort_values(["time", "plant"])
    )
    apart = np.abs(table[list(FIELDS)].to_numpy() - pd.read_parquet(folder / "plain.parquet").to_numpy()).max()
    print(f"xarray: {plain}\ningest: {ours}; {plain.seconds / ours.seconds:.1f} times as fast; apart by {apart:.5f}")
    many = ingest(folder, "sites", 180, "run0_*.grib2")
    print(f"180 sites: {many}; {many.seconds / ours.seconds:.2f} times the time")
    print(f"400 files: {(ten := ingest(folder, 'files', 18, '*.grib2'))}")
    for name, run, pattern in (("One run", ours, "run0_*.grib2"), ("Ten runs", ten, "*.grib2")):
        bare = measure("-c", BARE, folder, pattern).cpu_seconds
        print(f"{name}: {run.cpu_seconds:.1f} s of CPU, {run.cpu_seconds / bare:.2f} times that of bare ecCodes")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        with_xarray(Path(sys.argv[1]), sys.argv[2])
    else:
        with tempfile.TemporaryDirectory() as temporary:
            main(Path(temporary))

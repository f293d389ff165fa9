"""Write the demo's portfolio file and simulated inputs."""

import shutil
from datetime import date
from importlib.resources import files
from pathlib import Path

import pandas as pd

from ..config import DAY, load_config
from ..errors import InputError
from ..store.files import write_parquet, write_text
from .atmosphere import Atmosphere, weather_table

MARK = "# SIMULATED."


def write_demo(folder: Path, today: date, history_days: int = 150) -> Path:
    """Inputs as they would be on the morning of `today`. Returns the portfolio file."""
    path = folder / "portfolio.yaml"
    if path.exists() and path.read_bytes().startswith(MARK.encode()):
        for earlier in ("simulated", "store"):
            shutil.rmtree(folder / earlier, ignore_errors=True)
    elif folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder}: holds files that are not the demo's. Name an empty or a new folder.")
    write_text(path, files(__package__).joinpath("portfolio.yaml").read_text(encoding="utf-8"))
    config = load_config(path)
    midnight = pd.Timestamp(today, tz="UTC")
    start = midnight - history_days * DAY
    atmosphere = Atmosphere(start, midnight + 12 * DAY, seed=2019)
    times = pd.date_range(start, midnight + DAY / 4, freq=config.resolution)
    runs = list(pd.date_range(start, midnight, freq="D"))
    tables = {
        "production": atmosphere.production(config.plants, times, config.resolution),
        "arpege": weather_table(atmosphere, config.plants, runs, hours=72, every=1, blur=0.15),
        "gfs": weather_table(atmosphere, config.plants, runs, hours=240, every=3, blur=0.25),
    }
    for name, table in tables.items():
        write_parquet(folder / "simulated" / f"{name}.parquet", table)
    return path

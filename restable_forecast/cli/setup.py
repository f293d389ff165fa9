"""Commands for getting started, and for looking at inputs."""

from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from . import forecasting
from .forecasting import open_portfolio
from .options import ConfigFile, Store, day_option

Folder = Annotated[Path, typer.Argument(metavar="DIR")]


def demo(folder: Folder = Path("restable-demo")) -> None:
    """Simulate a portfolio, then ingest, train, forecast, score and report."""
    from ..config import DAY
    from ..demo.files import write_demo
    from ..pipeline.job import writable
    from .console import errors

    today = date.today()
    errors.print("Simulating 13 wind farms and 5 PV plants. Simulated data prove no accuracy.")
    config = write_demo(writable(folder, "DIR"), today)
    for horizon in ("day_ahead", "week_ahead"):
        forecasting.forecast(config, horizon=horizon, out=folder / horizon)
    forecasting.backtest(config, today - 29 * DAY, today - 2 * DAY, refit="28d", out=folder / "backtest")


def init(folder: Folder) -> None:
    """Write a commented portfolio file to start from."""
    from ..pipeline.job import writable
    from ..store.files import write_text

    path = writable(folder, "DIR") / "portfolio.yaml"
    if path.exists():
        raise InputError(f"{path}: exists already, and is left as it is. Name another folder.")
    write_text(path, files(__package__).joinpath("portfolio.yaml").read_text(encoding="utf-8"))
    print(f"Wrote {path}. Describe your plants and files there, then run: restable check {path}")


def check(config: ConfigFile, store: Store = None) -> None:
    """Show how each input was read, its coverage and its flagged values."""
    from ..inputs.ingest import ingest as ingest_files
    from .inspection import print_inputs

    print_inputs(ingest_files(*open_portfolio(config, store)))


def ingest(
    config: ConfigFile,
    first: Annotated[date | None, day_option("--from", "Back-fill weather from this issue day.")] = None,
    last: Annotated[date | None, day_option("--to", "The last issue day to back-fill. Default: today.")] = None,
    store: Store = None,
) -> None:
    """Read new files, and download weather runs."""
    from ..pipeline.collect import collect

    print(collect(*open_portfolio(config, store), first, last))

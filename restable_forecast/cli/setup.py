"""Commands for getting started, and for looking at inputs."""

from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .options import ConfigFile, Store, day_option, open_portfolio

Folder = Annotated[Path, typer.Argument(metavar="DIR")]


def init(folder: Folder) -> None:
    """Write a commented portfolio file to start from."""
    from ..store.files import writable, write_text

    path = writable(folder, "DIR") / "portfolio.yaml"
    if path.exists():
        raise InputError(f"{path}: exists already, and is left as it is. Name another folder.")
    write_text(path, files(__package__).joinpath("portfolio.yaml").read_text(encoding="utf-8"))
    print(f"Wrote {path}. Describe your plants and files there, then run: restable check {path}")


def check(
    config: ConfigFile,
    store: Store = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write flags.csv there.")] = None,
) -> None:
    """Show how each input was read, its coverage and its flagged values."""
    from ..inputs.ingest import ingest as ingest_files
    from ..store.files import write_csv
    from .inspection import print_inputs

    observations = print_inputs(ingest_files(*open_portfolio(config, store, out)))
    if out:
        write_csv(out / "flags.csv", observations.flag_table())


def ingest(
    config: ConfigFile,
    first: Annotated[date | None, day_option("--from", "Back-fill weather from this issue day.")] = None,
    last: Annotated[date | None, day_option("--to", "The last issue day to back-fill. Default: today.")] = None,
    store: Store = None,
) -> None:
    """Read new files, and download weather runs."""
    from ..operation.collect import collect

    print(collect(*open_portfolio(config, store), first, last))


def forget(
    config: ConfigFile,
    file: Annotated[str | None, typer.Option(metavar="F", help="Rows from this file, as `check` names it.")] = None,
    plant: Annotated[str | None, typer.Option(metavar="P", help="Rows of this plant.")] = None,
    first: Annotated[date | None, day_option("--from", "Rows from this local day on.")] = None,
    last: Annotated[date | None, day_option("--to", "Rows up to this local day, included.")] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Remove them. Without it they are only shown.")] = False,
    store: Store = None,
) -> None:
    """Remove measurements, weather and prices from the store. Issued forecasts stay."""
    from ..operation import forget as removal
    from .inspection import print_forgotten

    portfolio, store = open_portfolio(config, store)
    print_forgotten(portfolio, removal.forget(portfolio, store, removal.Selection(file, plant, first, last), yes), yes)

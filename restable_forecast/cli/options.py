"""Arguments and options that several commands share."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ..config import Config


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"'{text}' is not a date. Write it like 2024-01-31.") from None


def day_option(flag: str, text: str) -> Any:
    return typer.Option(flag, parser=_day, metavar="YYYY-MM-DD", help=text)


ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="The portfolio's YAML file.")]
Store = Annotated[Path | None, typer.Option(metavar="DIR", help="The store. Default: store/ beside CONFIG.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Folder for the result files. Default: in the store.")]
Horizon = Annotated[str | None, typer.Option(help="day_ahead or week_ahead. Default: the first that CONFIG has.")]
First = Annotated[date, day_option("--from", "First local issue day.")]
Last = Annotated[date, day_option("--to", "Last local issue day, included.")]
Day = Annotated[date | None, day_option("--date", "Local issue day. Default: the horizon's latest, up to today.")]
Dask = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler whose workers see the store.")]


def open_portfolio(config: Path, store: Path | None, out: Path | None = None) -> tuple["Config", Path]:
    from ..config import load_config
    from ..forecasting.job import store_of
    from ..store.files import writable

    portfolio = load_config(config)
    if out:
        writable(out, "--out")
    return portfolio, store_of(portfolio, store)

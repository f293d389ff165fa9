"""`restable read`: print a file as its contract table, to see how it is understood."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .layout import with_layout
from .options import Command

if TYPE_CHECKING:
    import pandas as pd

    from ..config import Layout
    from ..portfolio.steps import Grid

app = typer.Typer(help="Print a file as its contract table, in CSV.", no_args_is_help=True, rich_markup_mode=None)
Files = Annotated[list[Path], typer.Argument(metavar="FILE...")]
Resolution = Annotated[str | None, typer.Option(help="Average to steps of this length, like 15min.")]
Rate = Annotated[str | None, typer.Option(help="For prices in another currency: what one unit of it is worth.")]


def _site(text: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, text.split(","))
        if abs(latitude) <= 90 and -180 <= longitude <= 360:
            return latitude, longitude
    except ValueError:
        pass
    raise InputError(f"--at {text}: not a site. Write latitude and longitude in degrees, like 48.23,-3.17.")


def _grid(resolution: str | None) -> "Grid | None":
    from ..config.values import parse_duration
    from ..portfolio.steps import MICROSECOND, Grid

    try:
        step = parse_duration(resolution) // MICROSECOND if resolution else None
    except ValueError as error:
        raise InputError(f"--resolution: {error}.") from None
    if step is not None and step < 60_000_000:
        raise InputError("--resolution: must be at least 1min.")
    return Grid(step) if step else None


def _print(table: "pd.DataFrame", notes: list[str]) -> None:
    from ..store.files import csv_text
    from .console import errors

    if notes:
        errors.print(f"Read with: {'; '.join(dict.fromkeys(notes))}.")
    sys.stdout.write(csv_text(table))


@app.command(cls=Command)
@with_layout
def production(
    files: Files,
    layout: "Layout",
    resolution: Resolution = None,
    capacity_mw: Annotated[float | None, typer.Option(min=0, help="For values per unit.")] = None,
) -> None:
    """Print measured power as the production table."""
    from ..inputs.tables.production import read_production
    from ..store.rows import combine
    from ..store.sums import find_lanes, missing_parts, summed, sums_of

    read = [read_production(file, layout, grid=_grid(resolution), capacity=capacity_mw) for file in files]
    table, notes = combine("production", [table for table, _ in read]), [note for _, own in read for note in own]
    lanes = find_lanes(sums_of(layout, table.plant.unique()), table)
    notes += missing_parts(table, lanes, layout.min_coverage)
    table = summed(table.drop(columns="partial", errors="ignore"), lanes, layout.min_coverage)
    if "conflict" in table:
        table["power_mw"] = table.power_mw.mask(table.pop("conflict") > 0)
    _print(table, notes)


@app.command(cls=Command)
@with_layout
def weather(
    files: Files,
    layout: "Layout",
    at: Annotated[str | None, typer.Option(metavar="LAT,LON", help="The site, for GRIB and NetCDF files.")] = None,
) -> None:
    """Print GRIB or NetCDF files at one site, or tables, as the weather table."""
    if at:
        from ..inputs.grib.read import read_grib

        return _print(read_grib(files, {"site": _site(at)}, layout), [])
    from ..inputs.tables.weather import read_weather
    from ..store.rows import combine

    for file in (file for file in files if file.is_file()):
        with file.open("rb") as stream:
            if b"GRIB" in stream.read(100):
                raise InputError(f"{file}: is a GRIB file. Name the site with --at LAT,LON.")
    tables, notes = zip(*(read_weather(file, layout) for file in files), strict=True)
    _print(combine("weather", list(tables)), [note for own in notes for note in own])


@app.command(cls=Command)
@with_layout
def market(files: Files, layout: "Layout", resolution: Resolution = None, eur_per_unit: Rate = None) -> None:
    """Print prices as the market table."""
    from ..config.load import from_options
    from ..inputs.tables.market import read_market
    from ..market.activation import with_activation
    from ..store.rows import combine

    rate = from_options(type(layout), {"eur_per_unit": eur_per_unit}).eur_per_unit
    layout = layout.model_copy(update={"eur_per_unit": rate})
    tables, notes = zip(*(read_market(file, layout, _grid(resolution)) for file in files), strict=True)
    _print(with_activation(combine("market", list(tables))).sort_values("time"), [n for own in notes for n in own])

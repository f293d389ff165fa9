"""`restable read`: print a file as its contract table, to see how it is understood."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError

app = typer.Typer(help="Print a file as its contract table, in CSV.", no_args_is_help=True, rich_markup_mode=None)


def _site(text: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, text.split(","))
        if abs(latitude) <= 90 and -180 <= longitude <= 360:
            return latitude, longitude
    except ValueError:
        pass
    raise InputError(f"--at {text}: not a site. Write latitude and longitude in degrees, like 48.23,-3.17.")


@app.command()
def weather(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    at: Annotated[str, typer.Option(metavar="LAT,LON", help="The site.")],
) -> None:
    """Print GRIB files as the weather table of one site."""
    from ..inputs.grib.read import read_grib
    from ..store.files import csv_text

    sys.stdout.write(csv_text(read_grib(files, {"site": _site(at)})))

"""The `restable` command. Each command imports what it needs when it runs, so that `--help` answers at once."""

import errno
import os
import sys

import typer

from .. import __version__
from ..errors import InputError
from . import delivery, demo, forecasting, operation, reading, setup

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in (
    demo.demo,
    setup.init,
    setup.check,
    setup.ingest,
    setup.forget,
    forecasting.forecast,
    forecasting.backtest,
    forecasting.score,
    operation.serve,
    operation.status,
    forecasting.schedule,
    forecasting.offer,
    delivery.verify,
):
    app.command()(_command)
app.add_typer(reading.app, name="read")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"restable-forecast {__version__}")
        raise typer.Exit


@app.callback()
def _start(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Show the version."),
) -> None:
    """Quantile and reserve forecasts for wind and solar virtual power plants."""
    from .console import connect_to_library

    connect_to_library()


def main() -> None:
    """Exit status: 0 done, 2 bad input or usage, 1 anything else."""
    try:
        app(prog_name="restable")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except ConnectionError as error:
        print(f"Failed: {error}", file=sys.stderr)
        sys.exit(1)
    except Exception as error:
        if os.environ.get("RESTABLE_DEBUG"):
            raise
        full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        cure = "Free some space and run it again." if full else "Set RESTABLE_DEBUG=1 to see where."
        print(f"Failed: {type(error).__name__}: {error}. {cure}", file=sys.stderr)
        sys.exit(1)

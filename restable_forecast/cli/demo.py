"""`restable demo`: the main commands, one after the other, on a simulated portfolio."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from . import delivery, forecasting
from .options import Direct

TEST_NODE, TEST_BAND_MW = "group/field_test", 4.0


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR")] = Path("restable-demo"), direct: Direct = False
) -> None:
    """Simulate a portfolio, then ingest, train, forecast, score and report."""
    import pandas as pd

    from ..config import DAY
    from ..demo.field_test import simulate_field_test
    from ..demo.files import write_demo
    from ..store.files import writable, write_csv
    from .console import errors

    today = date.today()
    errors.print("Simulating 13 wind farms and 5 PV plants. Simulated data prove no accuracy.")
    config = write_demo(writable(folder, "DIR"), today)
    forecasting.forecast(config, today - DAY, direct=direct)  # what was sold for today
    for horizon in ("day_ahead", "week_ahead"):
        forecasting.forecast(config, horizon=horizon, out=folder / horizon, direct=direct)
    forecasting.forecast(config, today, "intraday", out=folder / "intraday", at="07:00", direct=direct)
    forecasting.schedule(config, TEST_NODE, TEST_BAND_MW, out=folder / "windows", direct=direct)
    start = pd.Timestamp(pd.read_csv(folder / "windows/windows.csv").start[0])
    expected = pd.read_parquet(
        folder / "week_ahead/forecasts.parquet", filters=[("node", "==", TEST_NODE), ("time", "==", start)]
    )
    record = folder / "simulated/simulated-field-test.csv"
    write_csv(record, simulate_field_test(start, expected["q0.5"].item(), TEST_BAND_MW / 2))
    errors.print("Judging a simulated FCR field test in the best window")
    delivery.verify(file=record, product="fcr", out=folder / "field_test", timezone="Europe/Paris")
    forecasting.backtest(config, today - 29 * DAY, today - 2 * DAY, refit="28d", out=folder / "backtest", direct=direct)

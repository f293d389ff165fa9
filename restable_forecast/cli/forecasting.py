"""Commands that run a flow. Each checks its request first: Prefect takes seconds to start, and a mistake should not."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import ConfigFile, Day, First, Horizon, Last, Out, Store

if TYPE_CHECKING:
    from ..config import Config


def open_portfolio(config: Path, store: Path | None, out: Path | None = None) -> tuple["Config", Path]:
    from ..config import load_config
    from ..pipeline.job import store_of, writable

    portfolio = load_config(config)
    if out:
        writable(out, "--out")
    return portfolio, store_of(portfolio, store)


def forecast(
    config: ConfigFile,
    day: Day = None,
    horizon: Horizon = None,
    model: Annotated[str | None, typer.Option(help="Default: the configured `model`.")] = None,
    store: Store = None,
    out: Out = None,
) -> None:
    """Issue one forecast, training first if needed."""
    from ..pipeline.live import prepare_forecast
    from .console import flows
    from .summaries import print_forecast

    portfolio, store = open_portfolio(config, store, out)
    if not any(source.provider for source in portfolio.weather):  # or else the flow has yet to download
        prepare_forecast(portfolio, store, day, horizon, model)
    issue = flows().forecast(portfolio.path, day, horizon, model, store, out)
    print_forecast(portfolio, issue)
    print(f"Forecast: {out or issue.folder}")


def backtest(
    config: ConfigFile,
    first: First,
    last: Last,
    horizon: Horizon = None,
    model: Annotated[list[str] | None, typer.Option(help="Repeat it to compare. Benchmarks are always added.")] = None,
    refit: Annotated[str | None, typer.Option(help="Days between fits, like 7d, or monthly.")] = None,
    source: Annotated[
        list[str] | None, typer.Option(help="Repeat it to compare weather sources; a+b uses both.")
    ] = None,
    store: Store = None,
    out: Out = None,
) -> None:
    """Replay past issue days, and score them."""
    from ..pipeline.backtest import prepare_backtest
    from .console import flows
    from .summaries import print_scores

    portfolio, store = open_portfolio(config, store, out)
    prepare_backtest(portfolio, store, first, last, horizon, model or (), refit, source or ())
    print_scores(portfolio, flows().backtest(portfolio.path, first, last, horizon, model, refit, source, store, out))


def score(
    config: ConfigFile, first: First, last: Last, horizon: Horizon = None, store: Store = None, out: Out = None
) -> None:
    """Score the forecasts that were really issued."""
    from ..pipeline.live import prepare_scoring
    from .console import flows
    from .summaries import print_scores

    portfolio, store = open_portfolio(config, store, out)
    prepare_scoring(portfolio, store, first, last, horizon)
    print_scores(portfolio, flows().score(portfolio.path, first, last, horizon, store, out))

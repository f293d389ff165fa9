"""Tomorrow's offer, from the issued forecast. Nothing is submitted anywhere."""

import logging
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from ..config import HOUR, Config, Market
from ..contracts.levels import PERCENTILES, QUANTILE_COLUMNS, chance_below
from ..errors import InputError, listed
from ..forecasting.assemble import Tables
from ..forecasting.job import now
from ..market.outlook import Outlook, at_steps, price_outlook
from ..market.spreads import spreads
from ..market.strategies import Position, copula_band, offer_table, revenue_band
from ..operation.outbox import outbox_path
from ..portfolio import calendar
from ..reserve.volumes import reserve_at
from ..store.files import write_csv, write_parquet
from ..store.issued import Issue
from ..store.view import Snapshot

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Offer:
    blocks: pd.DataFrame  # start, end, up_mw, down_mw, energy_mw, risk, expected_gain_eur, valid
    gate: pd.Timestamp
    folder: Path

    @property
    def valid(self) -> bool:
        return bool(self.blocks.valid.all())


def market_of(config: Config) -> Market:
    if not config.market:
        raise InputError(
            f"{config.path}: has no `market` section. Add one, like market: {{files: prices.csv, node: tso/NAME}}."
        )
    if not trades(config, "day_ahead"):
        raise InputError(f"{config.path}, horizons: offers are for tomorrow. Give day_ahead a first_day of 1.")
    return config.market


def trades(config: Config, horizon: str) -> bool:
    return bool(config.market and horizon == "day_ahead" and config.horizon(horizon).first_day == 1)


def position_of(config: Config, tables: Tables, days: tuple[date, ...]) -> Position:
    node = [("node", "==", market_of(config).node)]
    steps = calendar.forecast_steps(config, config.horizon("day_ahead"), days).query("lead_day == 1")
    forecast = steps[["issued_at", "time", "block"]].merge(pd.read_parquet(tables.forecasts, filters=node))
    forecast["reserve"] = reserve_at(pd.read_parquet(tables.reserve, filters=node), config.reserve.method, forecast)
    return Position(forecast[["issued_at", "time", "block", "mean", "reserve"]], forecast[QUANTILE_COLUMNS].to_numpy())


def band_of(config: Config, strategy: str, position: Position, outlook: Outlook, warnings: list[str]) -> np.ndarray:
    """Blocks whose prices are missing get the `reliability` offer."""
    market, times = market_of(config), position.steps.time
    if strategy in ("energy_only", "reliability"):
        return position.reliable * (strategy == "reliability")
    prices = outlook.persistence if strategy == "revenue_persistence" else outlook.expected
    band = revenue_band(market, position, at_steps(prices, times, config.timezone))
    if strategy == "copula":
        if not outlook.copula:
            return position.reliable
        quantiles = at_steps(outlook.spreads, times, config.timezone).to_numpy()
        band = np.where(np.isnan(band), np.nan, copula_band(market, position, quantiles, outlook.copula.draws))
    if (missing := np.isnan(band)).any():
        days = calendar.wall_clock(times.iloc[position.starts[missing]], config.timezone).dt.date.unique()
        warnings.append(
            f"The latest prices are missing for delivery on {listed(days, 4)}: the reliability offer stands in."
        )
    return np.where(missing, position.reliable, band)


def make_offer(snapshot: Snapshot, issue: Issue, out: Path) -> Offer:
    config, market = snapshot.config, market_of(snapshot.config)
    day, fitted_on = (date.fromisoformat(issue.record[key]) for key in ("issue_day", "fitted_on"))
    position = position_of(config, Tables.within(issue.folder), (day,))
    outlook = price_outlook(snapshot, fitted_on, [day], market.strategy == "copula")
    warnings = list(outlook.warnings)
    offers = offer_table(market, position, band_of(config, market.strategy, position, outlook, warnings))
    gate = calendar.instant(day, market.gate, config.timezone)
    prices = at_steps(outlook.expected, offers.time, config.timezone)
    offer = Offer(_blocks(config, position, offers, prices).assign(valid=now() < gate), gate, out)
    if offer.blocks.expected_gain_eur.isna().any() and not any("prices are missing" in text for text in warnings):
        warnings.append("The latest prices are missing: the expected gain of some blocks is not known.")
    if not offer.valid:
        warnings.append(
            f"The gate closed on {day} at {market.gate:%H:%M}. This offer is expired: not valid, and only "
            "for the record."
        )
    for warning in warnings:
        log.warning(warning)
    offers.insert(2, "strategy", market.strategy)
    write_parquet(out / "offers.parquet", offers)
    write_csv(out / "offer_blocks.csv", offer.blocks)
    if offer.valid:
        write_csv(outbox_path(config, snapshot.store, issue.record, "offers.csv"), offers)
        write_csv(outbox_path(config, snapshot.store, issue.record, "offer_blocks.csv"), offer.blocks)
    return offer


def _blocks(config: Config, position: Position, offers: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    band = (offers.up_mw + offers.down_mw).to_numpy()
    gain, penalty = spreads(market_of(config), prices)
    shortfall = np.maximum(band[:, None] - position.quantiles[:, PERCENTILES], 0).mean(axis=1)
    earned = np.where(band > 0, gain * band - penalty * shortfall, 0) * (config.resolution / HOUR)
    blocks = offers.iloc[position.starts][["time", "up_mw", "down_mw"]].rename(columns={"time": "start"})
    blocks.insert(1, "end", blocks.start + position.lengths * pd.Timedelta(config.resolution))
    return blocks.assign(
        energy_mw=position.block_mean(offers.energy_mw.to_numpy()).round(3),
        risk=np.maximum.reduceat(chance_below(position.quantiles, band), position.starts).round(4),
        expected_gain_eur=np.add.reduceat(earned, position.starts).round(2),
    ).reset_index(drop=True)

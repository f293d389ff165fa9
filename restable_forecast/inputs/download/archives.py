"""How far back each provider's archive reaches. The dates are known from others' reports."""

import pandas as pd

from ...config import Config, WeatherSource
from .needs import Need

ARPEGE_KEEPS = pd.Timedelta(days=15)
STARTS = {"gfs": "2021-03-22 12:00", "ecmwf": "2024-02-28 06:00", "open-meteo": "2024-01-01"}
ECMWF_FIELDS, ECMWF_CLOUD = pd.Timestamp("2024-03-06", tz="UTC"), pd.Timestamp("2025-11-21", tz="UTC")


def within_archive(
    config: Config, source: WeatherSource, issues: list[list[Need]], now: pd.Timestamp
) -> tuple[list[list[Need]], list[str]]:
    """The issues that it can serve, and what to say of the others."""
    provider, texts = source.provider or "", []
    start = now - ARPEGE_KEEPS if provider == "arpege" else pd.Timestamp(STARTS[provider], tz="UTC")
    reach = f"the archive of {provider} starts on {start:%Y-%m-%d}"
    if provider == "arpege":
        reach = f"arpege keeps only the last {ARPEGE_KEEPS.days} days, from {start:%Y-%m-%d}; open-meteo has older runs"
    elif provider == "ecmwf":
        start, reach = ECMWF_FIELDS, f"{reach}, and its 100 m wind and radiation on {ECMWF_FIELDS:%Y-%m-%d}"
    kept = [[need for need in needs if need.run >= start] for needs in issues if needs[0].run >= start]
    if len(kept) < len(issues):
        texts.append(f"{reach}. {len(issues) - len(kept)} earlier issues are skipped")
    has_pv = any(plant.technology == "pv" for plant in config.plants)
    if provider == "ecmwf" and has_pv and any(needs[0].run < ECMWF_CLOUD for needs in kept):
        texts.append(f"its runs before {ECMWF_CLOUD:%Y-%m-%d} have no cloud cover (tcc), and are taken without")
    return kept, texts

"""Real exports give the readings that their README states."""

import io

import numpy as np
import pandas as pd
import pytest
import yaml

from helpers import SHARED, needs_shared, utc
from restable_forecast.config import load_config
from restable_forecast.inputs.ingest import ingest

pytestmark = needs_shared
EXPORTS = SHARED / "exports"


@pytest.fixture
def read(command):
    def read(kind, file, *flags):
        status, output, errors = command("read", kind, EXPORTS / file, *flags)
        assert status == 0, errors
        return pd.read_csv(io.StringIO(output), parse_dates=["time"], index_col="time")

    return read


def test_smard_generation(read):
    power = read(
        "production", "smard-generation-de.csv", "--timezone", "Europe/Berlin", "--column", "w=Wind Onshore"
    ).power_mw
    assert (len(power), power.sum()) == (121, 2_077_811.5)
    assert list(power["2023-10-29 00:00":"2023-10-29 01:00"]) == [22_217.25, 22_175.75]


@pytest.mark.parametrize(
    ("file", "column", "rows", "mean"),
    [
        ("smard-day-ahead-en.csv", "day_ahead_price", 119, 68.7596),
        ("smard-imbalance-en.csv", "imbalance_price", 476, 51.2315),
        ("entsoe-day-ahead.csv", "day_ahead_price", 71, 33.9668),
    ],
)
def test_prices(read, file, column, rows, mean):
    prices = read("market", file)[column]
    assert (len(prices), prices.mean()) == (rows, pytest.approx(mean, abs=1e-4))
    assert prices.index.diff().nunique() == 1


def test_smard_activation(read):
    table = read("market", "smard-afrr-activation-2021-2022.csv")
    assert len(table) == 35_136
    first = table.iloc[0]
    assert (first.up_capacity_price, first.down_energy_price) == (4 * 0.75, 64.01)
    assert first.up_activation == pytest.approx(4 * 61 / 1929)
    assert table.up_energy_price["2022-06-02":].isna().all()


def test_regelleistung(read):
    table = read("market", "regelleistung-afrr-capacity-2023.xlsx")
    assert len(table) == 8760
    assert (table.loc[: utc("2023-01-01 02:00"), ["up_capacity_price", "down_capacity_price"]] == [2.08, 30.07]).all(
        axis=None
    )
    bids = pd.read_csv(EXPORTS / "regelleistung-afrr-merit-order.csv", sep=";").query(
        "PRODUCT == 'NEG_00_04' and COUNTRY == 'DE'"
    )
    assert (
        read("market", "regelleistung-afrr-merit-order.csv").down_procured_mw.iloc[0]
        == bids["ALLOCATED_CAPACITY_[MW]"].sum()
    )


def test_sma(read):
    power = read("production", "sma-inverter.csv", "--timezone", "UTC", "--column", "GridMs.TotW (Avg)").power_mw
    assert (len(power), power.max(), power.idxmax()) == (576, 0.00738, utc("2025-06-30 14:35"))
    counter = read("production", "sma-inverter.csv", "--timezone", "UTC", "--column", "Metering.TotWhOut").power_mw
    assert counter.sum() * 1e6 / 12 == pytest.approx(108_345)


def test_enphase_and_heftcom(read):
    power = read("production", "enphase-energy.csv", "--timezone", "UTC").power_mw
    assert (len(power), power.index[0], power.sum()) == (144, utc("2024-01-10"), pytest.approx(0.003766))
    wind = read("production", "heftcom-energy.csv", "--column", "Wind_MW").power_mw
    assert (len(wind), wind.max()) == (144, pytest.approx(1145.22, abs=0.01))


@pytest.mark.parametrize(
    ("plant", "production", "weather", "columns", "units"),
    [
        ("wind01", ("Task15_W_Zone1", "TARGETVAR"), "Task15_W_Zone1", {"u100": "U100"}, {}),
        (
            "pv1",
            ("solar-train15", "POWER"),
            "solar-predictors",
            {"ghi": "VAR169", "t2m": "VAR167"},
            {"ghi": "J/m2 accumulated"},
        ),
    ],
)
def test_gefcom_gives_the_case(tmp_path, plant, production, weather, columns, units):
    case = load_config(SHARED / "cases/gefcom2014/vpp.yaml")
    common = {"timezone": "UTC", "plant_names": {plant: "1"}}
    settings = {
        "name": "raw",
        "timezone": "UTC",
        "resolution": "1h",
        "plants": [each.model_dump(exclude_none=True) for each in case.plants if each.id == plant],
        "production": common
        | {
            "files": f"{EXPORTS}/gefcom2014-{production[0]}.csv",
            "label": "end",
            "unit": "pu",
            "columns": {"power_mw": production[1]},
        },
        "weather": common
        | {
            "name": "ecmwf",
            "delay": "0",
            "files": f"{EXPORTS}/gefcom2014-{weather}.csv",
            "run_time": "00:00",
            "columns": columns,
            "units": units,
        },
    }
    (tmp_path / "p.yaml").write_text(yaml.safe_dump(settings))
    ours, theirs = ingest(load_config(tmp_path / "p.yaml"), tmp_path / "raw"), ingest(case, tmp_path / "case")
    for kind, source, names in (("production", "", ["power_mw"]), ("weather", "ecmwf", list(columns))):
        read = ours.read(kind, source).astype({"plant": str})
        keys = [key for key in ("run", "time", "plant") if key in read]
        expected = read[keys].merge(theirs.read(kind, source).astype({"plant": str}), how="left")
        np.testing.assert_allclose(read[names], expected[names], atol=0.06 if source else 0.003)

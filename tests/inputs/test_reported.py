"""The invented inputs in ../shared/reported give the readings that their README states."""

import io
import shlex

import pandas as pd
import pytest

from helpers import SHARED, needs_shared, utc

pytestmark = needs_shared
REPORTED, B = SHARED / "reported", "--timezone Europe/Berlin"
TURBINES = "--plant-name farm=R01 --plant-name farm=R02 --plant-name farm=R03"
REGISTERS = "--plant-name 'pv=Export Day' --plant-name 'pv=Export Night'"
P, M, W = "production", "market", "weather"


@pytest.mark.parametrize(
    ("kind", "arguments", "first", "value", "rows"),
    [
        (P, "farm-wide.csv --column 'farm=WEA 1' --column 'farm=WEA 2' --column 'farm=WEA 3'", "05-01 00:00", 3, 6),
        (P, f"farm-long.csv --unit kW --column P_avg --column plant=#1 {TURBINES}", "05-01 00:00", 3, 6),
        (P, f"two-inverters.csv {B} --column pv=#3 --column pv=#5", "07-03 10:00", 0.018, 3),
        (P, f"farm-registers.csv --unit 'kWh per interval' --column plant=#2 {REGISTERS}", "07-03 19:30", 0.02, 4),
        *(
            (kind, f"{arguments} {zone}", *result)
            for zone in (B, "")
            for kind, arguments, *result in [
                (P, "zone-header-overruled.csv", "07-03 10:00", 0.1, 3),
                (P, "farm-turbine1.csv", "05-01 00:00", 1, 6),
                (M, "zone-hourutc.csv --column day_ahead_price=#5", "07-03 10:00", 10, 3),
                (M, "zone-column.csv --column imbalance_price=#7", "07-03 10:00", 81.5, 4),
                (W, "zone-open-meteo.csv --run-time 00:00", "07-03 10:00", 700, 3),
            ]
        ),
        (P, f"day-rows.csv {B} --unit kW", "07-12 22:00", 0.1, 48),
        (P, f"midnight-same-date.csv {B}", "07-02 22:00", 1.001, 48),
        (P, f"hour-numbers.csv {B} --label end", "10-26 22:00", 1, 25),
        (
            M,
            "settlement-period.csv --timezone Europe/London --interval 30min --column imbalance_price=Price",
            "07-02 23:00",
            60,
            4,
        ),
        (P, f"hour-2a-2b.csv {B}", "10-26 23:00", 0.1, 4),
        (P, f"date-spaces.csv {B}", "07-12 22:00", 0.4, 3),
        (P, f"date-serial.csv {B}", "07-03 10:00", 0.1, 2),
        (P, f"date-compact.csv {B} --unit W", "07-03 08:10", 0.004, 3),
        (P, f"time-dst-suffix.csv {B} --column time=#1", "07-03 08:00", 0.04, 3),
        (P, f"no-header.csv {B} --unit kW --column date=#1 --column time=#2 --column #3", "07-02 22:15", 0.1205, 4),
        (M, "pandas-series.csv", "07-02 22:00", 81.5, 3),
        (P, "two-tables.csv --unit W --label end", "07-13 10:00", 0.004, 3),
        (P, "value-unavailable.csv --unit W", "07-03 10:00", 0.00041, 3),
        (P, f"portal.json {B}", "07-03 08:00", 0.004, 2),
        (W, "grib-speed-direction.grib2 --at 52,10", "07-03 03:00", 8, 1),
        (W, "grib-wind-80m.grib2 --at 52,10", "07-03 03:00", 9, 1),
        (W, "grib-alternate-rows.grib2 --at 52,10", "07-03 03:00", 282, 1),
        (W, "grib-ensemble-spread.grib2 --at 52,10", "07-03 03:00", 9, 1),
        (W, "weather-label-start.csv --label start", "07-03 11:00", 700, 3),
        (W, "weather-sampled-joules.csv --interval 1h", "07-03 09:00", 500, 3),
        (M, "price-cent.csv --column day_ahead_price=#2", "07-03 10:00", 81.5, 3),
        (M, "price-currency.csv --column day_ahead_price=#4", "07-03 10:00", 82, 2),
        (M, "price-revised.csv", "07-03 00:00", 50, 23),
        (M, "price-repeats-omitted.csv", "2025-11-13 00:00", 50, 8),
        (M, "price-step-change.csv --resolution 1h", "2025-09-30 16:00", 50, 8),
    ],
)
def test_a_file_reads_right(command, monkeypatch, kind, arguments, first, value, rows):
    monkeypatch.chdir(REPORTED)
    status, output, errors = command("read", kind, *shlex.split(arguments))
    assert status == 0, errors
    table = pd.read_csv(io.StringIO(output), parse_dates=["time"])
    assert (table.time[0], len(table)) == (utc(first if first.startswith("2025") else f"2024-{first}"), rows)
    assert table.select_dtypes("number").iloc[0, 0] == pytest.approx(value)
    assert table.time.diff().nunique() <= 1 or arguments.startswith("price-re")


@pytest.mark.parametrize(
    ("arguments", "status", "named"),
    [
        ("read market price-currency.csv --column day_ahead_price=#2", 2, ["GBP"]),
        ("read market price-currency.csv --column day_ahead_price=#3", 2, ["DKK"]),
        ("read market zone-hourutc.csv --timezone UTC --column day_ahead_price=#4", 2, ["DKK"]),
        ("read market price-sequences.csv", 2, ["column Sequence"]),
        ("read market price-revised.csv", 0, ["05:00"]),
        ("read market price-repeats-omitted.csv", 0, ["4 from 2025-11-13 00:45"]),
        *((f"check farm-{shape}.yaml", 0, ["2024-05-01 05:00", "65.0 %"]) for shape in ("wide", "long", "files")),
        (
            "read weather grib-icon-radiation.grib2 --at 52,10",
            0,
            ["01:00:00Z,site,285.0,150.0", "02:00:00Z,site,285.0,350.0"],
        ),
        ("read weather grib-instant-radiation.grib2 --at 52,10", 0, ["10:00:00Z,site,285.0,550.0", "285.0,650.0"]),
        ("read weather grib-coarse-radiation.grib2 --at 52,10", 0, ["site,320.0", "site,100.0", "06:00:00Z,site,0.0"]),
        ("read weather grib-packed.grib2.bz2 --at 52,10", 0, ["u100", ",10.0,", ",100.0,"]),
        ("read weather weather-netcdf4.nc --at 52,10", 2, ["NetCDF"]),
        ("read weather weather-netcdf4.nc", 2, ["NetCDF"]),
        ("read weather weather-grid-points.csv", 2, ["53.8,1.7 and 53.9,1.7"]),
        ("check grib-speed-direction.yaml", 0, ["u10 v10 u100 v100"]),
        ("check no-wind.yaml", 0, ["not ready: the weather of wind has no wind"]),
        ("check weather-kmh.yaml", 0, ["29.5 m/s", "km/h", " none"]),
        ("check power-spike.yaml", 0, ["1 impossible values", "48.0 %"]),
        (
            "check quality.yaml",
            0,
            ["72 interpolated", " plateau", "negative: no value is above 0", "sign of its `longitude`"],
        ),
    ],
)
def test_the_cause_is_named(command, monkeypatch, tmp_path, arguments, status, named):
    monkeypatch.chdir(REPORTED)
    found, *texts = command(*arguments.split(), *["--store", tmp_path] * arguments.startswith("check"))
    assert (found, [name for name in named if name not in "".join(texts)]) == (status, []), texts

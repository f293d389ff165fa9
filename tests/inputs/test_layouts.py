"""Zones, layouts, times and prices as portals write them. Every input is invented."""

import gzip
import io
import json
import os
import zipfile

import numpy as np
import pandas as pd
import pytest

from helpers import restable, utc
from restable_forecast.config import Layout, load_config
from restable_forecast.errors import InputError
from restable_forecast.inputs.tables import limits
from restable_forecast.inputs.tables.market import read_market
from restable_forecast.inputs.tables.production import read_production
from restable_forecast.portfolio.steps import AN_HOUR, Grid


@pytest.fixture
def write(tmp_path):
    def write(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "file"

    return write


def power(path, **layout):
    return read_production(path, Layout(**{"timezone": "Europe/Paris", "unit": "MW"} | layout))[0]


@pytest.mark.parametrize("zone", [None, "America/Chicago"])
@pytest.mark.parametrize(
    "text",
    [
        "TimeUTC,power\n2024-08-14 09:00,1",
        "time_utc,power\n2024-08-14 09:00,1",
        "Date (UTC+05:30),Time,power\n2024-08-14,14:30,1",
        "Zeit (MEZ/MESZ);Leistung\n14.08.2024 11:00;1",
        "time,tz,power\n2024-08-14 12:00,Europe/Athens,1",
        "time,Zeitzone,power\n2024-08-14 11:00,CEST,1\n2024-12-14 11:00,CET,1",
        "# All times are in GMT\ntime,power\n2024-08-14 09:00,1",
        "Site;Hill\nTime zone;UTC-03:00\n\nTimestamp;Power\n2024-08-14 06:00;1",
        "site,Time Zone\nHill,Asia/Tokyo\ntime,power\n2024-08-14 18:00,1",
    ],
)
def test_a_zone_that_the_file_states_counts(write, caplog, text, zone):
    assert power(write(text), timezone=zone).time[0] == utc("2024-08-14 09:00")
    assert ("in place of `timezone`" in caplog.text) == (zone is not None and "Zeitzone" not in text)


def test_a_zone_that_leaves_summer_time_open_is_settled_by_the_user(write):
    assert power(write("time (CET),power\n2024-08-14 10:00,1"), timezone="Etc/GMT-1").time[0] == utc("2024-08-14 09:00")
    path = write("# Time zone: (UTC+01:00) Amsterdam, Berlin\ntime,power\n2024-08-14 11:00,1")
    assert power(path).time[0] == utc("2024-08-14 09:00")
    for zone, message in ((None, "no time zone"), ("Asia/Tokyo", "Amsterdam.*Asia/Tokyo")):
        with pytest.raises(InputError, match=message):
            power(path, timezone=zone)


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27", "2024-08-14"])
@pytest.mark.parametrize(
    "shape", ["period", "quarters", "hour", "clock hour", "parts", "day rows", "numbered columns", "late midnight"]
)
def test_a_day_of_any_length_in_any_layout(write, day, shape):
    first, step = pd.Timestamp(day, tz="Europe/Paris"), "15min" if shape == "quarters" else "h"
    times = pd.date_range(first, first + pd.DateOffset(days=1), freq=step, inclusive="left")
    rows = list(enumerate(times, 1))
    cells = ";".join(str(n) for n, _ in rows)
    lines = {
        "period": ["Date;Period;Power", *(f"{day};{n};{n}" for n, _ in rows)],
        "quarters": ["Date;SP;Power", *(f"{day} 00:00:00;{n};{n}" for n, _ in rows)],
        "hour": ["Date;Hour ending;Power", *(f"{day};{n};{n}" for n, _ in rows)],
        "clock hour": ["Datum;Stunde;Leistung", *(f"{day};{time.hour + 1};{n}" for n, time in rows)],
        "parts": ["Year;Month;Day;Hour;Minute;Power", *(f"{time:%Y;%-m;%-d;%-H;%-M};{n}" for n, time in rows)],
        "day rows": [f"Day;{';'.join(times.strftime('%H:%M'))};Total", f"{day};{cells};300"],
        "numbered columns": [
            f"Day;{';'.join(f'H{n}' for n in range(1, 26))}",
            f"{day};{cells}" + ";" * (25 - len(rows)),
        ],
        "late midnight": ["Date;End;Power", *(f"{day};{time + pd.Timedelta('1h'):%H:%M};{n}" for n, time in rows)],
    }[shape]
    table = power(write("\n".join(lines)))
    assert (list(table.time), list(table.power_mw)) == (list(times), [n for n, _ in rows])


@pytest.mark.parametrize(
    "text",
    [
        "time,power\n45518.458333,1",
        "Zeit;Leistung\n45518,4583;1",
        "time,power\n202408141100,1",
        "time,power\n2024081411,1",
        "time,power\n20240814:1100,1",
        "time,power\n14 08 2024 11:00,1",
        "time,power\n2024-08-14 11:00:00 DST,1",
        "time,power\n2024-08-14 12:00 EEST,1",
        "2024-08-14 11:00,1\n2024-08-14 12:00,unknown",
        ",0\n2024-08-14 11:00,1",
        "Meter;From;To\n7;01.08.2024;31.08.2024\nWhen;Value\n14.08.2024 11:00;1\n14.08.2024 12:00;2",
        json.dumps({"data": {"rows": [{"at": "2024-08-14T09:00Z", "reading": {"power": 1}}]}}),
        json.dumps({"timezone": "UTC", "hourly": {"time": ["2024-08-14T09:00"], "power": [1]}}),
        json.dumps({"series": [[1723626000000, 1], [1723629600000, None]]}),
        '{"time": "2024-08-14T09:00Z", "power": 1}\n{"time": "2024-08-14T10:00Z", "power": 2}',
    ],
)
def test_other_ways_to_write_a_row(write, text):
    assert list(power(write(text)).iloc[0]) == [utc("2024-08-14 09:00"), "file", 1]


def test_the_repeated_hour_as_2a_and_2b(write):
    table = power(write("Tag;Zeit;Leistung\n" + "\n".join(f"29.10.2023;{h}:00;1" for h in ("01", "2A", "2B", "03"))))
    assert list(table.time) == list(pd.date_range(utc("2023-10-28 23:00"), periods=4, freq="h"))


@pytest.mark.parametrize(
    ("text", "message"),
    [("Date,Hour,Power\n2024-08-14,1,1", "`label`"), ("Date,Period,Power\n2024-08-14,1,1", "`interval`")],
)
def test_numbers_that_could_mean_two_things_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        power(write(text))


def test_a_quoted_name_keeps_its_quotes_in_any_locale(write):
    path = write('time,plant,power_mw\n2024-01-01T00:00Z,"a,b ""c""",1\n2024-01-01T00:00Z, "Île",1')
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    output = restable("read", "production", path, env=ascii_only, encoding="utf-8").stdout
    assert list(pd.read_csv(io.StringIO(output)).plant) == ['a,b "c"', "Île"]


def price(path, **layout):
    return list(
        read_market(path, Layout(columns={"day_ahead_price": "#2"}, **layout), Grid(AN_HOUR))[0].day_ahead_price
    )


@pytest.mark.parametrize(
    ("header", "currency", "per_mwh"),
    [
        ("Preis [Eurocent/kWh]", "", 80),
        ("Price €/MWh", "", 8),
        ("Price (£/MWh)", "GBP", 8),
        ("Price (p/kWh)", "GBP", 80),
        ("SpotPriceSEK", "SEK", 8),
        ("Cena [PLN/MWh]", "PLN", 8),
        ("price_usd_mwh", "USD", 8),
    ],
)
def test_cents_and_currencies(write, header, currency, per_mwh):
    path = write(f"time,{header}\n2024-01-01T00:00Z,8")
    assert price(path, eur_per_unit=0.5) == [per_mwh / (2 if currency else 1)]
    assert price(path, units={"day_ahead_price": "EUR/MWh"}) == [8]
    if currency:
        with pytest.raises(InputError, match=f"is in {currency}.*`eur_per_unit`"):
            price(path)


def test_the_rate_is_a_flag_too(write):
    path = write("time,Price (£/MWh)\n2024-01-01T00:00Z,8\n2024-01-01T01:00Z,6")
    output = restable("read", "market", path, "--column", "day_ahead_price=#2", "--eur-per-unit", "1.25").stdout
    assert [float(line.split(",")[1]) for line in output.splitlines()[1:]] == [10, 7.5]


def test_several_series_are_named_and_can_be_chosen(write):
    path = write(
        "time,price,Area,Currency\n"
        + "".join(f"2024-01-01T0{h}:00Z,1,N,NOK\n2024-01-01T0{h}:00Z,2,S,EUR\n" for h in range(3))
    )
    for layout, message in (({}, "column Area tells them apart"), ({"only": {"Area": "N"}}, "is in NOK")):
        with pytest.raises(InputError, match=message):
            price(path, **layout)
    assert price(path, only={"Area": "S"}) == [2, 2, 2]


def test_a_few_hours_before_quarter_hours_are_kept_and_a_hole_is_named(write, caplog):
    times = [
        *pd.date_range(utc("2025-01-01"), periods=2, freq="h"),
        *pd.date_range(utc("2025-01-01 02:00"), periods=20, freq="15min"),
    ]
    path = write("time,price\n" + "\n".join(f"{time},5" for time in times[:10] + times[14:]))
    assert len(price(path)) == 6
    assert "4 from 2025-01-01 04:00 UTC" in caplog.text


def test_a_spike_is_left_out_of_its_mean(write):
    minutes = pd.DataFrame(
        {"time": pd.date_range(utc("2024-01-01"), periods=60, freq="min"), "a_mw": [2] * 59 + [65.5]}
    )
    assert list(read_production(write(minutes.to_csv(index=False)), Layout(), {"a": 5}, Grid(AN_HOUR))[0].power_mw) == [
        2
    ]


def test_what_is_too_large_is_refused_before_it_is_built(write, monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 10**6)
    monkeypatch.setattr(limits, "MAX_WORKBOOK_CELLS", 1000)
    book = io.BytesIO()
    with zipfile.ZipFile(book, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.writestr("xl/worksheets/sheet1.xml", "<c/>" * 1001)
    for content, message in (
        (book.getvalue(), "1,000 cells in a workbook"),
        (gzip.compress(b"time,power\n2024-01-01,1" + b"\n" * 10**5), "limit is the free memory"),
        (pd.DataFrame({"power": np.zeros(10**5)}).to_parquet(), "limit is the free memory"),
        ("[" * 10**5, "limit of nesting"),
    ):
        with pytest.raises(InputError, match=message):
            power(write(content))
    for text, message in (("a: " + "[" * 5000, "12 levels"), (f"a: [{'1,' * 500_001}]", "500,000 values")):
        with pytest.raises(InputError, match=f"limit of {message}"):
            load_config(write(text))

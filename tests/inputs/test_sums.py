"""A plant as the sum of its parts."""

import numpy as np
import pandas as pd
import pytest
import yaml

from helpers import utc
from restable_forecast.config import load_config
from restable_forecast.errors import InputError
from restable_forecast.inputs.ingest import ingest

TIMES = pd.date_range(utc("2024-05-01"), periods=24, freq="10min", name="time")
KW = pd.DataFrame(np.random.default_rng(0).integers(100, 2000, (24, 3)), TIMES, ["T1", "T2", "T3"], dtype=float)
TOTAL = KW.sum(axis=1).resample("h").mean().to_numpy() / 1000


def stored(folder, plant="farm", resolution="1h", **production):
    plants = [{"id": plant, "technology": "wind", "capacity_mw": 6}]
    settings = {"name": "x", "timezone": "UTC", "resolution": resolution, "plants": plants}
    (folder / "p.yaml").write_text(
        yaml.safe_dump(settings | {"production": {"files": "*.csv", "unit": "kW"} | production})
    )
    table = ingest(load_config(folder / "p.yaml"), folder / "store").in_hindsight().production()
    assert set(table.plant) == {plant}
    return table.power_mw.to_numpy()


def write(folder, shape, kw):
    """Returns the settings that read it."""
    if shape == "columns":
        kw.to_csv(folder / "all.csv")
        return {"columns": {"farm": list(KW)}}
    if shape == "rows":
        kw.melt(var_name="turbine", value_name="power", ignore_index=False).dropna().to_csv(folder / "all.csv")
    for name in kw if shape == "files" else ():
        kw[name].rename("power").dropna().to_csv(folder / f"{name}.csv")
    return {"plant_names": {"farm": list(KW)}}


@pytest.mark.parametrize("shape", ["columns", "rows", "files"])
def test_turbines_add_up_and_one_that_is_missing_costs_its_steps(tmp_path, command, shape):
    kw = KW.copy()
    kw.loc[TIMES[6:12], "T2"] = np.nan
    np.testing.assert_allclose(stored(tmp_path, **write(tmp_path, shape, kw)), TOTAL * [1, np.nan, 1, 1])
    assert "By part: T2 (1)." in command("check", tmp_path / "p.yaml")[2]


def test_a_turbine_that_a_whole_file_lacks_is_missing_and_counts_once_it_comes(tmp_path):
    settings = write(tmp_path, "rows", KW[:12])
    stored(tmp_path, **settings)
    write(tmp_path, "rows", KW[12:].drop(columns="T3"))
    np.testing.assert_allclose(stored(tmp_path, **settings), [*TOTAL[:2], np.nan, np.nan])
    write(tmp_path, "rows", KW[12:][["T3"]])
    np.testing.assert_allclose(stored(tmp_path, **settings), TOTAL)


def test_registers_take_turns_even_within_a_step(tmp_path):
    day = np.arange(24) < 8
    kw = KW.assign(T2=KW.T2.where(day), T3=KW.T2.where(~day))
    expected = (KW.T1 + KW.T2).resample("h").mean() / 1000
    np.testing.assert_allclose(stored(tmp_path, **write(tmp_path, "rows", kw)), expected)


def test_parts_whose_file_is_gone_follow_a_new_id_and_resolution(tmp_path):
    stored(tmp_path, resolution="10min", **write(tmp_path, "files", KW))
    (tmp_path / "T1.csv").unlink()
    np.testing.assert_allclose(stored(tmp_path, "north", plant_names={"north": list(KW)}), TOTAL)


def test_a_file_that_is_not_listed_is_refused(tmp_path):
    settings = write(tmp_path, "files", KW.assign(T4=1))
    with pytest.raises(InputError, match="'T4' is an unknown plant"):
        stored(tmp_path, **settings)


@pytest.mark.parametrize(
    ("flags", "status", "said"),
    [
        ("--unit kW --unit W", 2, "Keep one"),
        ("--unit kW --column time=T1 --column time=time", 2, "only power is summed"),
        ("--unit kW --label end --label start", 0, "--label takes one value"),
    ],
)
def test_a_repeated_flag_is_never_silent(tmp_path, command, flags, status, said):
    KW.to_csv(tmp_path / "a.csv")
    found, _, errors = command("read", "production", tmp_path / "a.csv", *flags.split())
    assert (found, said in errors) == (status, True)

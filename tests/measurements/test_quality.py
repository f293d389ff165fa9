import numpy as np
import pandas as pd
import pytest

from helpers import SETTINGS, table_of, utc
from restable_forecast.inputs.ingest import ingest
from restable_forecast.measurements.observations import observed


def flags(project):
    return observed(ingest(project.save().config, project.store).in_hindsight()).flag_table()


def rows(project, plant, first, hours):
    times = pd.date_range(utc(first), periods=hours, freq="h")
    return (project.production.plant == plant) & project.production.time.isin(times)


def test_calm_night_and_full_output_are_not_flagged(project):
    project.production.loc[rows(project, "w1", "2024-03-01", 40), "power_mw"] = 18.45
    project.production.loc[rows(project, "w2", "2024-03-05", 30), "power_mw"] = 0
    calm = (project.weather.plant == "w2") & project.weather.time.between(utc("2024-03-04"), utc("2024-03-07"))
    project.weather.loc[calm, ["u100", "v100"]] = 1.0
    assert flags(project).empty


def test_each_fault_gets_its_flag(project):
    production = project.production
    production["available_capacity_mw"] = production["available_power_mw"] = np.nan
    production.loc[rows(project, "w1", "2024-03-01", 1), "power_mw"] = 18450
    production.loc[rows(project, "w1", "2024-03-02", 8), "power_mw"] = 7.77
    production.loc[rows(project, "s1", "2024-03-03", 2), "power_mw"] = [3, 4]
    production.loc[rows(project, "w2", "2024-03-04", 3), "available_capacity_mw"] = 4.1
    production.loc[rows(project, "w2", "2024-03-06", 4), ["power_mw", "available_power_mw"]] = [2, 6]
    production.loc[rows(project, "w1", "2024-03-08", 24), "power_mw"] = 0
    windy = (project.weather.plant == "w1") & project.weather.time.between(utc("2024-03-08 01:00"), utc("2024-03-09"))
    project.weather.loc[windy, ["u100", "v100"]] = 9.0
    project.production = pd.concat(
        [production, production[rows(project, "w2", "2024-03-10", 1)].assign(power_mw=8.111)]
    )
    counts = flags(project).flag.value_counts().to_dict()
    assert counts == {
        "out_of_range": 1,
        "stuck": 8,
        "pv_at_night": 2,
        "reduced_capacity": 3,
        "curtailed": 4,
        "outage": 24,
        "conflict": 1,
    }


def test_flagged_values_stay_out_of_training_and_scores_but_break_the_promise(project):
    spoiled = rows(project, "s1", "2024-03-10", 15 * 24) | rows(project, "s1", "2024-03-31 10:00", 2)
    absent = project.copy("absent")
    absent.production = absent.production[~spoiled]
    project.production["available_capacity_mw"] = np.where(spoiled, 0, np.nan)
    project.production.loc[spoiled, "power_mw"] = 0
    results, other = (each.save().backtest(models=["climatology"]) for each in (project, absent))
    pd.testing.assert_frame_equal(table_of(results, model="climatology"), table_of(other, model="climatology"))
    scores = results.scores.query("model == 'persistence' and node == 'plant/s1'").set_index("metric").value
    assert (scores.steps_flagged, scores.steps_scored) == (2, 21)
    assert scores.restable_reserve_availability_all_hours < scores.restable_reserve_availability


@pytest.mark.parametrize(
    ("plant", "hours", "factor", "message"),
    [
        ("w1", 0, 1, ""),
        ("s1", 1, 1, "h behind the sun"),
        ("w1", -2, 1, "h ahead of its wind forecast"),
        ("w2", 0, 1000, "factor of 1,000"),
        ("w2", 0, 2, "Check `capacity_mw`"),
    ],
)
def test_check_suspects_clocks_and_units(command, project, plant, hours, factor, message):
    own = project.production.plant == plant
    project.production.loc[own, "time"] += pd.Timedelta(hours=hours)
    project.production.loc[own, "power_mw"] *= factor
    status, output, errors = command("check", project.save().path)
    assert (status, "Warning" in errors, message in errors) == (0, bool(message), True)
    assert "times label the start of each interval (the default)" in output


def test_a_filled_gap_and_a_curtailment_plateau_are_flagged(project):
    project.production.loc[rows(project, "w1", "2024-03-01", 30), "power_mw"] = np.linspace(2.2, 15.1, 30).round(4)
    for day in range(10, 16):
        held = 3 + np.random.default_rng(day).uniform(-0.02, 0.02, 7)
        project.production.loc[rows(project, "w2", f"2024-03-{day} 08:00", 7), "power_mw"] = held
    assert flags(project).groupby(["plant", "flag"]).size().to_dict() == {
        ("w1", "interpolated"): 30,
        ("w2", "plateau"): 42,
    }


def test_check_names_a_reversed_sign_km_per_hour_a_longitude_and_missing_wind(command, project):
    project.production.loc[project.production.plant == "w1", "power_mw"] *= -1
    project.weather[["u100", "v100"]] *= 3.6
    project.settings["plants"] = [*SETTINGS["plants"][:2], SETTINGS["plants"][2] | {"longitude": -5}]
    errors = command("check", project.save().path)[2]
    assert all(cause in errors for cause in ("w1: no value is above 0", "likely km/h", "sign of its `longitude`"))
    windless = project.copy("windless")
    windless.weather = windless.weather[["run", "time", "plant", "t2m", "ghi"]]
    status, output, _ = command("check", windless.save().path)
    assert (status, "not ready: the weather of w1, w2 has no wind" in output) == (0, True)

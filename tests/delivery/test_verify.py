import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import restable, utc
from restable_forecast import InputError, verify
from restable_forecast.delivery.channels import channel, fcr_corridors_2018
from restable_forecast.delivery.products import PRODUCTS
from restable_forecast.delivery.setpoints import fcr_setpoint
from restable_forecast.report.dashboard import thinned

PROTOCOL = np.repeat([0.0, 1, 0, -1, 0], 60 * np.array([20, 15, 15, 15, 10]))


def record(setpoint, activation, capacity=30, **more):
    times = pd.date_range(utc("2024-06-03 08:00"), periods=len(setpoint), freq="s")
    columns = {"available_power_mw": 100.0, "up_capacity_mw": capacity, "down_capacity_mw": capacity}
    return pd.DataFrame(
        {"time": times, "power_mw": 100 - capacity + activation, "setpoint_mw": setpoint} | columns | more
    )


def late(values, seconds):
    return np.r_[np.zeros(seconds), values[: len(values) - seconds]]


def test_a_delay_fails_the_seconds_beyond_the_channel():
    kpis = verify(record(30 * PROTOCOL, late(30 * PROTOCOL, 40)), "fcr").kpis
    # The channel remembers 31 s, so 9 s fail after each of four steps. Provision is judged from 30 s on, and fails
    # for 10 s where the pool still gives the upward power that is no longer asked for.
    assert kpis["activation_quality"] == pytest.approx(1 - 36 / 4500)
    assert kpis["provision_availability"] == pytest.approx(1 - 10 / 4380)
    assert kpis["overall"] == pytest.approx(1 - 46 / 8880)
    assert [(step["seconds"], step["in_time"]) for step in kpis["activation_times"]] == [(40, False)] * 4
    assert kpis["energy"] == pytest.approx({"lost_mwh": 37.5, "least_needed_mwh": 37.5})
    assert kpis["prequalification"]["passed"] is False
    assert verify(record(30 * PROTOCOL, late(30 * PROTOCOL, 10)), "fcr").kpis["prequalification"]["passed"]


@pytest.mark.parametrize(("product", "failing"), [("fcr", 900 - 31), ("afrr", 0), ("mfrr", 0)])
def test_an_offset_fails_where_no_under_fulfilment_is_allowed(product, failing):
    kpis = verify(record(30 * PROTOCOL, 30 * PROTOCOL - 0.1), product).kpis
    assert kpis["activation_quality_by_sign"] == pytest.approx(
        {"positive": 1 - failing / 900, "negative": 1, "zero": 1}
    )


def test_a_dropout_fails_and_a_gap_is_left_out():
    table = record(30 * PROTOCOL, 30 * PROTOCOL)
    table.loc[1500:1519, "power_mw"] = 70.0
    kpis = verify(table.drop(range(100, 160)), "fcr").kpis
    assert (kpis["seconds"]["left_out"], kpis["activation_quality"]) == (60, pytest.approx(1 - 20 / 4440))
    assert kpis["deviations"]["positive"]["largest_under_mw"] == 30
    assert kpis["prequalification"]["reasons"] == ["60 seconds are not on record."]


def test_samples_every_four_seconds_are_held():
    kpis = verify(record(30 * PROTOCOL, 30 * PROTOCOL)[::4], "afrr").kpis
    assert (kpis["seconds"]["judged"], kpis["overall"], kpis["notes"]) == (
        4500,
        1,
        ["Samples come every 4 s, and are held."],
    )
    with pytest.raises(InputError, match="10 s apart"):
        verify(record(30 * PROTOCOL, 30 * PROTOCOL)[::10], "afrr")


def plain_loop(s, av, name):
    full, over_mw, over, under = {"fcr": (30, 5, 0.2, 0), "afrr": (300, 5, 0.1, 0.05), "mfrr": (900, 0.2, 0.2, 0)}[name]
    rows, uac, lac, account, shorts = [], s[0], s[0], 0, []
    for t in range(len(s)):
        if name == "afrr":
            a, b = s[max(0, t - 31) : t + 1], s[max(0, t - 301) : max(0, t - 31) + 1]
            uac = max(max(a), uac - max(1, abs(max(b) - max(a))) / 270)
            lac = min(min(a), lac + max(1, abs(min(b) - min(a))) / 270)
        else:
            uac, lac = max(s[max(0, t - full - 1) : t + 1]), min(s[max(0, t - full - 1) : t + 1])
        ufc = uac + (max(over_mw, over * uac) if uac >= 0 else under * -uac)
        lfc = lac - (max(over_mw, over * -lac) if lac <= 0 else under * lac)
        accepted = min(av[t], uac) if av[t] > 0 and uac > 0 else 0
        allocable = min(max(s[t], 0) + account, accepted)
        account = max(0, account + max(s[t], 0) - max(allocable, lac, 0)) if uac > 0 else 0
        shorts.append(max(0, 0.95 * lac - accepted) if lac > 0 else 0)
        penalised = shorts[-1] * (np.count_nonzero(shorts[-300:]) > 15)
        rows.append(
            (lac, uac, lfc <= av[t] <= ufc, len(set(s[max(0, t - full) : t + 1])) == 1, accepted, allocable, penalised)
        )
    return pd.DataFrame(
        rows, columns=["lac_mw", "uac_mw", "inside", "constant", "up_accepted_mw", "up_allocable_mw", "up_penalised_mw"]
    )


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(list(PRODUCTS)))
def test_a_plain_loop_agrees(seed, product):
    rng = np.random.default_rng(seed)
    setpoint = np.repeat(rng.uniform(-25, 25, 30), rng.choice([1, 4, 40, 400], 30))[:1500]
    activation = late(setpoint, 20) * 0.97 + rng.normal(0, 1, len(setpoint))
    series = verify(record(setpoint, activation), product).series.eval("constant = phase == 'constant'")
    expected = plain_loop(setpoint.tolist(), activation, product)
    for name in expected.columns.intersection(series.columns):
        np.testing.assert_allclose(series[name].astype(float), expected[name].astype(float), atol=1e-6, err_msg=name)


def test_the_afrr_channel_falls_in_270_seconds_after_31():
    _, upper = channel(np.repeat([27.0, 0], 400), PRODUCTS["afrr"])
    np.testing.assert_allclose(upper[[430, 431, 565, 700]], [27, 26.9, 13.5, 0], atol=1e-9)


def test_the_fcr_rules_of_2018():
    (low, high), (tolerated, _) = fcr_corridors_2018(np.repeat([0.0, 10], 200), np.full(400, 10), PRODUCTS["fcr"])
    np.testing.assert_allclose(low[[100, 215, 216, 229, 230, 290]], [-1, 0, 16 / 3, 29 / 3, 8, 9])
    assert (high[210], tolerated[230], tolerated[290]) == (13, 7, 8)
    activation = 30 * PROTOCOL
    activation[100:550] = 4.5  # a tenth of the values are tolerated, but only a twentieth count
    assert verify(record(30 * PROTOCOL, activation), "fcr").kpis["fcr_2018"]["activation_quality"] == pytest.approx(
        0.95
    )


def test_the_reports_prequalification_example():
    test = verify(record(30 * PROTOCOL, np.where(PROTOCOL, 30 * PROTOCOL, -1)), "fcr").kpis["prequalification"]
    assert (test["passed"], test["power_mw"], test["phases"][0]["permitted_mw"]) == (True, 30, [-4, 2])
    slow = verify(record(30 * PROTOCOL, late(30 * PROTOCOL, 45)), "afrr").kpis["prequalification"]
    assert slow["reasons"][0].startswith("No reaction within 30 s")


@pytest.mark.parametrize(
    ("scheduled", "target", "actual", "errors", "sums"),
    [(11, [5.5, 0], [9.6, 1.9], [4.1, 1.9], [1.75, 1.0, 2.75]), (10, [5, 0], [10, 1.9], [5, 1.9], [1.35, 1.15, 2.5])],
)
@pytest.mark.parametrize("every", [1, 600])
def test_the_reports_french_examples(scheduled, target, actual, errors, sums, every):
    table = record(np.repeat(target, 600) - scheduled, 0, schedule_mw=scheduled).assign(power_mw=np.repeat(actual, 600))
    french = verify(table[::every], "mfrr", rules="france").kpis["france"]
    assert [(step["error_mw"], step["success"]) for step in french["steps"]] == [
        (pytest.approx(errors[0]), False),
        (pytest.approx(errors[1]), True),
    ]
    (half,) = french["half_hours"]
    assert [half[f"{name}_mwh"] for name in ("realised", "error", "requested")] == pytest.approx(sums)
    assert half["success"] is False


def test_set_points_follow_the_frequency_and_are_shared_by_the_capacity_held():
    frequency = np.array([49.7, 49.9, 49.99, 50.1])
    np.testing.assert_allclose(fcr_setpoint(frequency, 10, 4, 0.01), [10, 5, 0, -2])
    both = record(10 * PROTOCOL, 10 * PROTOCOL, capacity=10, frequency_hz=50 - 0.2 * PROTOCOL, plant="both")
    idle = both.assign(plant="idle", power_mw=100.0, up_capacity_mw=0, down_capacity_mw=0)
    down = idle.assign(plant="down", power_mw=100 + 4 * PROTOCOL.clip(max=0), down_capacity_mw=4)
    verdict = verify(pd.concat([both, idle, down]).drop(columns="setpoint_mw"), "fcr")
    shares = verdict.series.loc[[1500, 3300], ["setpoint_mw", *(f"setpoint_mw/{n}" for n in ("both", "idle", "down"))]]
    assert shares.to_numpy().tolist() == [[10, 10, 0, 0], [-14, -10, 0, -4]]
    assert [own["overall"] for own in verdict.kpis["plants"].values()] == [1, 1, 1]


@pytest.mark.parametrize(("resting", "provision"), [(2, None), (990, None), (1010, 1)])
def test_provision_needs_a_tenth_of_constant_seconds(resting, provision):
    setpoint = np.r_[np.zeros(resting), 10 * np.sin(np.arange(1, 10_001 - resting) / 100)]
    kpis = verify(record(setpoint, setpoint), "fcr").kpis
    assert (kpis["provision_availability"], kpis["provision_by_direction"]["up"]) == (provision, provision)
    assert (kpis["overall"], kpis["seconds"]["constant"]) == (1, resting)
    assert any("too few to judge provision" in text for text in kpis["warnings"]) == (provision is None)


def after_each_step(covered):
    """The activation of a pool that has `covered(t)` of each 10 MW step after `t` seconds."""
    steps, seconds = np.diff(10 * PROTOCOL, prepend=0), np.arange(len(PROTOCOL))
    return sum(steps[at] * (seconds >= at) * covered(seconds - at) for at in np.flatnonzero(steps))


@pytest.mark.parametrize(
    ("product", "covered", "reason"),
    [
        ("fcr", lambda t: np.clip(t / 30, 0, 1), None),
        ("fcr", lambda t: t >= 25, "50% of it must be covered within 15 s"),
        ("fcr", lambda t: np.where(t < 28, 0.6, 1), "63% of it must be covered within 19 s"),
        ("afrr", lambda t: np.clip((t - 20) / 200, 0, 1), None),
        ("afrr", lambda t: (t >= 200) + 0.02 * (t == 30), "after 199 s the power is still at its earlier level"),
    ],
)
def test_prequalification_asks_for_a_timely_and_lasting_reaction(product, covered, reason):
    test = verify(record(10 * PROTOCOL, after_each_step(covered)), product).kpis["prequalification"]
    assert test["passed"] is (reason is None)
    assert [reason in text for text in test["reasons"]] == [True] * 4 * bool(reason)


@pytest.mark.parametrize(("share", "least", "most"), [(1, 1, 1), (1.25, 0.95, 1), (0.75, 0, 0.2)])
def test_a_moving_set_point_may_be_overshot_but_not_missed(share, least, most):
    setpoint = 10 * np.sin(2 * np.pi * np.arange(7200) / 1800)
    assert least <= verify(record(setpoint, share * setpoint), "fcr").kpis["fcr_2018"]["activation_quality"] <= most


def test_the_filter_takes_the_meters_noise_away_and_adds_none():
    seconds = np.arange(len(PROTOCOL))
    noisy = record(10 * PROTOCOL, 11 * PROTOCOL + np.where(seconds % 2, 3, -3))
    assert verify(noisy, "fcr").kpis["activation_quality"] < 0.85
    smooth = verify(noisy, "fcr", filter_seconds=5)
    assert smooth.kpis["activation_quality"] == 1
    np.testing.assert_allclose(smooth.series.activation_mw[100:1200].abs(), 3 / 11)
    np.testing.assert_array_equal(smooth.series.power_mw, noisy.power_mw)
    gusty = record(0 * seconds, 8 * np.sin(seconds / 5)).assign(available_power_mw=100 + 8 * np.sin(seconds / 5))
    np.testing.assert_allclose(verify(gusty, "fcr", filter_seconds=5).series.activation_mw, 0, atol=1e-9)


def test_an_exact_delivery_from_the_quantile_passes(tmp_path):
    table = record(10 * PROTOCOL, 10 * PROTOCOL, capacity=10)
    rows = {"issued_at": table.time[0], "time": table.time[[0, 3600]], "node": "n", "model": "m", "q0.005": 100.0}
    pd.DataFrame(rows).to_parquet(tmp_path / "f.parquet")
    assert verify(table, "fcr", baseline="quantile", forecast=tmp_path / "f.parquet").kpis["activation_quality"] == 1


def test_deviations_are_relative_to_the_set_point_too():
    activation = 10 * PROTOCOL
    activation[[1500, 1600, 3300]] = [12, 9, -13]
    found = verify(record(10 * PROTOCOL, activation), "fcr").kpis["deviations"]
    names = ("largest_over_relative", "largest_under_relative", "within_tolerance")
    assert [found["positive"][name] for name in names] == pytest.approx([0.2, 0.1, 1 - 1 / 870])
    assert [found["negative"][name] for name in names] == pytest.approx([0.3, 0, 1])
    assert "largest_over_relative" not in found["zero"]


def test_baselines(tmp_path):
    seconds = np.arange(2400)
    setpoint = np.where((seconds >= 1000) & (seconds < 1100), -2.0, 0)
    table = record(
        setpoint,
        setpoint + seconds / 100,
        capacity=10,
        schedule_mw=np.where(seconds < 1200, 90, 102),
        baseline_mw=seconds,
    )
    times = table.time[[0, 1200]]
    forecasts = pd.DataFrame(
        {"issued_at": utc("2024-06-03 06:00"), "time": times, "node": "n", "model": "m", "q0.005": [60, 72]}
    )
    pd.concat([forecasts, forecasts.assign(issued_at=utc("2024-06-02"), **{"q0.005": 0})]).to_parquet(
        tmp_path / "f.parquet"
    )

    def at(name, second, **options):
        return verify(table, "fcr", baseline=name, forecast=tmp_path / "f.parquet", **options).series.baseline_mw[
            second
        ]

    assert (at("available", 1050), at("schedule", 1050), at("submitted", 1050)) == (90, 90, 1020)
    assert (
        at("schedule_ramped", 1050),
        at("quantile", 1200),
        at("submitted", 1050, filter_seconds=5),
    ) == pytest.approx((93, 56, 1020))
    assert (at("last", 1129), at("last", 1130), at("mean15", 1050)) == pytest.approx((99.99, 101.29, 99.92))
    assert (at("schedule_shifted", 1050), at("schedule_shifted", 1150)) == pytest.approx((99.99, 90))
    last = verify(table, "fcr").kpis["baselines"]["last"]
    assert (last["bias_mw"], last["spread_mw"]) == pytest.approx((-0.01, 0), abs=1e-9)
    example = verify(record(np.full(9, -2.0), -2, capacity=10).assign(down_capacity_mw=5), "afrr").series
    assert (example.remaining_up_mw[0], example.remaining_down_mw[0]) == (12, 3)


def test_thinning_keeps_a_breach_of_one_second():
    activation = np.zeros(86400)
    activation[[7, 43211, 86399]] = [5.1, -5.1, 6]
    rows, breaches = thinned(verify(record(np.zeros(86400), activation), "fcr").series)
    assert (list(breaches.index), len(rows) < 10_000) == ([7, 43211, 86399], True)


def test_the_command_names_bad_input_and_starts_no_prefect(tmp_path, command):
    path = tmp_path / "test.csv"
    record(30 * PROTOCOL, -30 * PROTOCOL).to_csv(path, index=False, sep=";", decimal=",")
    done = restable("verify", path, "--product", "aFRR", "--out", tmp_path, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert (done.returncode, "sign looks reversed" in done.stderr, " prefect" in done.stderr) == (0, True, False)
    assert json.loads((tmp_path / "kpis.json").read_text())["activation_quality"] < 0.7
    record(PROTOCOL, PROTOCOL).drop(columns="available_power_mw").to_csv(path, index=False)
    status, _, errors = command("verify", path, "--product", "fcr", "--out", tmp_path)
    assert (status, "no column 'available_power_mw'" in errors) == (2, True)


def test_a_pool_that_never_lets_go_is_not_prequalified():
    stuck = pd.Series(10 * PROTOCOL).replace(0, np.nan).ffill().fillna(0).to_numpy()
    reasons = verify(record(10 * PROTOCOL, stuck), "fcr").kpis["prequalification"]["reasons"]
    assert ["stay activated" in reason for reason in reasons] == [True, True]

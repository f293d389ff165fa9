import json

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import restable_forecast as rf
from feeders import AT_REST, TRUE, dip, feeder, modelled
from helpers import SHARED, needs_shared
from restable_forecast.grid import fit


@pytest.fixture
def one_start(monkeypatch):
    monkeypatch.setattr(fit, "RANDOM_STARTS", 0)


def test_the_steps_agree_with_a_solver_of_the_equations():
    a, b, sm, s0, r, x, x1, t0, h, pg, m, k, d, tg, rise = TRUE.values()
    z, w = r + 1j * x1, 100 * np.pi
    c = 1j * (x - x1) / z
    e0 = c / (1 + c + 1j * w * s0 * t0)
    i0 = (1 - e0) / z

    def slopes(t, state):
        (e, s, ip, iq), v = state, float(dip(t, 0.6))
        q = min(m, k * max(0, 1 - v - d))
        torque = (e0 * np.conj(i0)).real - (e * np.conj((v - e) / z)).real
        active = min((min(1 / v, np.sqrt(m**2 - q**2)) - ip.real) / tg, rise)
        return [(c * v - (1 + c + 1j * w * s * t0) * e) / t0, torque / (2 * h), active, (q - iq) / tg]

    time = np.arange(3000) / 5000
    e, _, ip, iq = solve_ivp(slopes, (0, 0.6), [e0, s0, 1, 0], t_eval=time, max_step=0.001).y
    v = dip(time, 0.6)
    i = (v - e) / z
    p = (AT_REST.real - sm * i0.real + pg) * v**a + sm * v * i.real - pg * v * ip.real
    q = (AT_REST.imag + sm * i0.imag) * v**b - sm * v * i.imag - pg * v * iq.real
    np.testing.assert_allclose(modelled(time, 0.6), p + 1j * q, atol=0.006)


def test_it_recovers_the_models_own_response_in_the_files_row_order(tmp_path, command):
    table = feeder().sort_values("time_s", ignore_index=True)  # so the events' rows alternate
    saved = table.assign(time_s=1000 * table.time_s, p_mw=1000 * table.p_mw)
    saved.columns = ["Event", "Time [ms]", "U (p.u.)", "P (kW)", "Q [MVAr]"]
    saved.to_csv(tmp_path / "f.csv", index=False, sep=";", decimal=",", encoding="utf-8-sig")
    status, output, _ = command("equivalent", tmp_path / "f.csv", "--base-mva", 20, "--out", tmp_path)
    assert (status, "4, held out" in output) == (0, True)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "fitted.csv"), table, atol=0.03)
    summary = json.loads((tmp_path / "equivalent.json").read_text())
    assert (
        summary["test"]["equivalent"]["p_rmse_over_range"] < 0.002 < 0.05 < summary["test"]["zip"]["p_rmse_over_range"]
    )
    assert (summary["training_voltage_pu"], summary["parameters"]["H"]["unit"]) == ([0.45, 1], "s")


def test_a_test_events_power_moves_nothing(one_start):
    table = feeder()
    first = rf.equivalent(table, 20, test_events=[1])
    table.loc[1:40, "p_mw"], table.loc[50:70, "q_mvar"] = 99, np.nan
    pd.testing.assert_frame_equal(rf.equivalent(table, 20, test_events=[1]).fitted, first.fitted)
    assert first.summary["warnings"] == ["Event 1 dips below the 0.60 pu that the fit has seen."]


@needs_shared
def test_the_simulated_feeder(one_start):
    table = pd.read_csv(SHARED / "signals/feeder.csv.gz")
    found, held_out = rf.equivalent(SHARED / "signals/feeder.csv.gz", 20), table.event >= 5
    for column, by_zip in (("p_mw", 0.062), ("q_mvar", 0.075)):
        error = np.sqrt(((found.fitted[column] - table[column])[held_out] ** 2).mean()) / np.ptp(
            table[column][held_out]
        )
        ours, theirs = (own[f"{column[0]}_rmse_over_range"] for own in found.summary["test"].values())
        assert (error < 0.03, ours, theirs) == (True, pytest.approx(error, abs=1e-6), pytest.approx(by_zip, abs=0.001))


def second(change):
    return lambda table: pd.concat([table[table.event != 2], change(table[table.event == 2])])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table[table.event < 3], "too few events. It has 1, 2"),
        (second(lambda own: own[own.time_s > 0.15]), "event 2: does not start at rest"),
        (second(lambda own: own.assign(p_mw=own.p_mw + 60 * own.time_s)), "event 2: does not start at rest"),
        (second(lambda own: own.assign(voltage_pu=1.0)), "event 2: has no dip"),
        (second(lambda own: own.assign(voltage_pu=20 * own.voltage_pu)), "event 2: .* perhaps kV. Divide"),
        (second(lambda own: own[::-1]), "event 2: time runs backwards"),
        (second(lambda own: own.assign(time_s=1000 * own.time_s)), "event 2: .*time_s=ms"),
        (second(lambda own: own.assign(voltage_pu=np.nan)), "line 219, column voltage_pu"),
        (lambda table: table.assign(q_mvar=0.0), "q_mvar never changes"),
        (lambda table: table.assign(p_mw=1000 * table.p_mw), "times --base-mva"),
        (lambda table: table.rename(columns={"p_mw": "P"}), "column P: no fitting unit"),
    ],
)
def test_bad_input_names_the_event_and_the_cure(spoil, message):
    with pytest.raises(rf.InputError, match=message):
        rf.equivalent(spoil(feeder()), 20)

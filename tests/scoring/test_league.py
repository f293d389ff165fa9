from datetime import date

import numpy as np
import pytest
import xarray as xr
from scores.stats.statistical_tests import diebold_mariano as oracle

from helpers import DAY
from restable_forecast.scoring.league import diebold_mariano
from restable_forecast.scoring.metrics import fails_too_often


def test_diebold_mariano_agrees_with_the_scores_package():
    difference = np.convolve(np.random.default_rng(0).normal(0.1, 1, 60), [1, 0.5])
    series = xr.DataArray([difference], dims=["lead", "day"], coords={"lead": [1], "h": ("lead", [2])})
    expected = oracle(series, "lead", "h", method="HLN", statistic_distribution="t")
    statistic, p_value = diebold_mariano(difference)
    assert statistic == pytest.approx(expected.dm_test_stat.item())
    assert p_value == pytest.approx(2 * (1 - expected.confidence_gt_0.item()))


def test_a_backtest_ranks_its_models_and_finds_what_drives_them(project):
    tables = project.backtest(DAY, date(2024, 4, 5), ["qlr", "stack"]).tables
    league = tables["league"].query("node == 'tso/t'").set_index("model")
    assert league.pinball.is_monotonic_increasing
    assert league.p_value["climatology"] < 0.05
    first = tables["importance"].groupby("model").predictor.first()
    assert list(first.index) == ["qlr", "stack"]
    assert first.str.match(r"speed10+ \(wind").all()


def test_the_alarm_needs_more_than_chance():
    assert not fails_too_often(0.02, 30 * 24)
    assert fails_too_often(0.04, 30 * 24)
    assert fails_too_often(0.022, 90 * 24)

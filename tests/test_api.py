import subprocess
import sys

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import restable_forecast as rf
from helpers import DAY, SETTINGS, table_of
from restable_forecast.models import MODELS


def test_importing_loads_nothing_heavy_and_the_library_needs_no_prefect():
    script = (
        "import sys, restable_forecast as rf, restable_forecast.cli; print('pandas' in sys.modules); "
        "rf.backtest; print('prefect' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split() == [
        "False",
        "False",
    ]


def test_frames_in_give_what_files_give(project):
    settings = {key: value for key, value in SETTINGS.items() if key != "production"} | {
        "weather": {"name": "nwp", "delay": "4h"}
    }
    portfolio = rf.load_portfolio(
        settings, production=project.production.set_index("time"), weather={"nwp": project.weather}
    )
    issued = rf.forecast(portfolio, "2024-03-30", model="qlr")
    assert_frame_equal(issued.forecasts, table_of(project.forecast(model="qlr")), atol=1e-4)
    results = rf.score(portfolio, DAY, DAY)
    del portfolio
    assert_frame_equal(results.reserve, issued.reserve)
    with pytest.raises(rf.InputError, match="settings, resolution: must divide an hour"):
        rf.load_portfolio(SETTINGS | {"resolution": "7min"})


def test_ones_own_model_is_used_and_never_taken_from_the_store(project):
    portfolio = rf.load_portfolio(project.path)

    def median_with(share, columns=101):
        class Constant:
            def fit(self, predictors, output):
                assert len(predictors) == len(output)

            def predict(self, predictors):
                return np.full((len(predictors), columns), share)

        rf.register_model("mine", Constant)
        return rf.forecast(portfolio, DAY, model="mine").forecasts.query("node == 'plant/w2'")["q0.5"].unique().item()

    try:
        assert (median_with(0.5), median_with(0.25)) == (4.1, 2.05)
        with pytest.raises(rf.InputError, match="23 by 101"):
            median_with(0.5, columns=3)
        with pytest.raises(rf.InputError, match="built-in"):
            rf.register_model("stack", object)
    finally:
        del MODELS["mine"]

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from restable_forecast.measurements.health import HEALTHY, STANDSTILL, Usual, fading, state_chances


def chances(output, median):
    output, median = (np.array(values, dtype=float)[:, None] for values in (output, median))
    return state_chances(output, Usual(0.7 * median, median, 1.3 * median), np.zeros(output.shape, dtype=bool))[:, 0]


def test_calm_and_night_are_no_sickness_and_no_recovery():
    assert chances([0] * 24, [0.01] * 24)[-1, HEALTHY] > 0.97
    assert chances([0] * 24, [0.6] * 10 + [0] * 14)[-1, STANDSTILL] > 0.85


def test_a_plant_that_stops_and_then_falls_silent_stays_stopped():
    assert chances([0] * 10 + [np.nan] * 500, [0.6] * 510)[-1, STANDSTILL] > 0.99


def test_a_sickness_fades_at_its_usual_pace():
    later = fading(np.array([[0.5, 0, 0, 0, 0, 0.5]]), np.array([48.0]), sick_hours=48)
    assert later[0, [STANDSTILL, HEALTHY]] == pytest.approx([0.5 / np.e, 1 - 0.5 / np.e])


@given(st.lists(st.tuples(st.floats(0, 1.25) | st.just(np.nan), st.floats(0, 1)), min_size=2, max_size=30))
def test_chances_add_up_and_never_depend_on_later_hours(hours):
    found = chances(*zip(*hours, strict=True))
    np.testing.assert_allclose(found.sum(axis=1), 1)
    np.testing.assert_array_equal(chances(*zip(*hours[:-1], strict=True)), found[:-1])

from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import config_of, utc
from restable_forecast.portfolio import calendar

WEEK = {"week_ahead": {"issue_time": "09:00", "weekday": "wednesday", "first_day": 5, "last_day": 9}}


def lead_hours_of(day, **settings):
    config = config_of(**settings)
    return calendar.forecast_steps(config, config.horizon(config.horizon_names[0]), [day])


@pytest.mark.parametrize(
    ("day", "issued", "start", "blocks"),
    [
        (date(2024, 3, 30), "2024-03-30 07:30", "2024-03-30 23:00", [3, 4, 4, 4, 4, 4]),
        (date(2024, 10, 26), "2024-10-26 06:30", "2024-10-26 22:00", [5, 4, 4, 4, 4, 4]),
        (date(2024, 10, 27), "2024-10-27 07:30", "2024-10-27 23:00", [4] * 6),
    ],
)
def test_a_clock_change_stretches_one_block(day, issued, start, blocks):
    steps = lead_hours_of(day)
    assert (steps.issued_at[0], steps.time[0]) == (utc(issued), utc(start))
    assert list(steps.groupby("block").size()) == blocks


def test_hourly_blocks_stay_an_hour_long():
    steps = lead_hours_of(date(2024, 10, 26), resolution="10min", reserve={"product_length": "1h"})
    assert list(steps.groupby("block").size()) == [6] * 25


def test_the_week_ahead_covers_monday_to_friday():
    steps = lead_hours_of(date(2024, 5, 1), horizons=WEEK)
    assert (steps.time.iloc[0], steps.time.iloc[-1]) == (utc("2024-05-05 22:00"), utc("2024-05-10 21:00"))


def test_blocks_that_have_begun_are_not_forecast():
    steps = lead_hours_of(
        date(2024, 1, 1), horizons={"day_ahead": {"issue_time": "08:30", "first_day": 0, "last_day": 0}}
    )
    assert steps.time[0] == utc("2024-01-01 11:00")


@given(
    st.dates(date(2018, 1, 1), date(2030, 1, 1)),
    st.sampled_from(["Europe/Berlin", "America/Santiago", "Asia/Kolkata", "Australia/Sydney"]),
    st.sampled_from(["5min", "15min", "1h"]),
)
def test_training_steps_cover_history_once_at_the_horizons_leads(first, zone, resolution):
    config = config_of(timezone=zone, resolution=resolution, horizons=WEEK)
    steps = calendar.training_steps(config, config.horizon("week_ahead"), first, first + 200 * calendar.DAY)
    assert (steps.time.diff()[1:] == config.resolution).all()
    assert not ((calendar.seconds(steps.time) - calendar.grid_origin(config)) % config.resolution.seconds).any()
    assert set(steps.lead_day) == {5, 6, 7, 8, 9}
    working_day = steps.time.dt.tz_convert(zone).dt.day_of_week < 5
    assert (steps.issued_at[working_day].dt.tz_convert(zone).dt.day_of_week == 2).all()


def test_refits():
    days = calendar.days_between(date(2024, 1, 25), date(2024, 2, 9))
    assert [period[0].day for period in calendar.split_at_refits(days, "7d")] == [25, 1, 8]
    assert [period[0].day for period in calendar.split_at_refits(days, "monthly")] == [25, 1]

"""The control loop's settings, and those of the simulated plants that it is rehearsed on."""

from datetime import timedelta
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from .values import Duration, Name, Section, lower_case

SECOND = timedelta(seconds=1)
Seconds = Annotated[Duration, Field(le=timedelta(hours=1))]
SomeSeconds = Annotated[Seconds, Field(ge=SECOND)]


class Dropout(Section):
    plant: Name
    fault: Annotated[Literal["link_lost", "limit_ignored", "tripped"], BeforeValidator(lower_case)]
    after: Duration  # the start of the test
    length: Duration


class Simulation(Section):
    wind: float = Field(default=0.8, gt=0, le=1)  # the mean available power, as a share of the rating
    gusts: float = Field(default=0.03, ge=0, le=1)  # its standard deviation
    gust_time: SomeSeconds = 300 * SECOND
    bias: float = Field(default=0.02, ge=-0.5, le=0.5)  # of the available power that a plant reports
    error: float = Field(default=0.01, ge=0, le=0.5)
    error_time: SomeSeconds = 60 * SECOND
    delay: Seconds = 3 * SECOND  # until a limit arrives
    take_up: SomeSeconds = SECOND  # how often a plant looks at its limit
    ramp: float = Field(default=0.04, gt=0, le=1)  # ratings per second
    dropouts: tuple[Dropout, ...] = ()
    seed: int = Field(default=0, ge=0, lt=2**31)


class Control(Section):
    controller: Annotated[Literal["direct", "pi", "learned"], BeforeValidator(lower_case)] = "pi"
    period: SomeSeconds | None = None  # of the controller; 4 s, or as long as the simulated plants need
    offset: float = Field(default=0.08, ge=0, lt=1)  # taken off the reported available power
    smoothing: Seconds = 120 * SECOND  # the time constant of our estimate of it
    margin_mw: float | None = Field(default=None, ge=0)  # by default, from the ratings and the product
    meter_class: float = Field(default=0.5, ge=0, le=10)  # in %
    stale: SomeSeconds = 10 * SECOND
    revert: Annotated[Seconds, Field(ge=3 * SECOND)] = 60 * SECOND
    lead_in: Seconds = 30 * SECOND  # of curtailment before the test
    simulation: Simulation = Simulation()

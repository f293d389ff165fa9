"""The German rules for each product."""

from dataclasses import dataclass
from typing import NamedTuple

TOLERANCE_MW = 1e-6  # limits are included, whatever the last bit says


class Shares(NamedTuple):
    """How far the power may stray in one area, by the rules of October 2018."""

    permitted: float
    tolerated: float


NO_AREA = Shares(0, 0)


@dataclass(frozen=True)
class Product:
    name: str
    full_activation: int  # seconds
    over_mw: float  # before October 2018: over-fulfilment is the larger of this and the share `over`
    over: float
    under: float
    overshoot: Shares
    stationary: Shares
    transient: Shares = NO_AREA
    transient_until: int = 0  # seconds after a step
    reaction: int | None = None  # seconds
    half_activation: int | None = None  # seconds


PRODUCTS = {
    "fcr": Product(
        "fcr",
        full_activation=30,
        over_mw=5,
        over=0.2,
        under=0,
        overshoot=Shares(0.3, 0.3),
        stationary=Shares(0.1, 0.2),
        transient=Shares(0.2, 0.3),
        transient_until=90,
        half_activation=15,
    ),
    "afrr": Product(
        "afrr",
        full_activation=300,
        over_mw=5,
        over=0.1,
        under=0.05,
        overshoot=Shares(0.05, 0.1),
        stationary=Shares(0.1, 0.1),
        reaction=30,
    ),
    "mfrr": Product(
        "mfrr",
        full_activation=900,
        over_mw=0.2,
        over=0.2,
        under=0,
        overshoot=Shares(0.1, 0.2),
        stationary=Shares(0.1, 0.2),
    ),
}

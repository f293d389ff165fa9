"""The German rules for each product."""

from dataclasses import dataclass

TOLERANCE_MW = 1e-6  # limits are included, whatever the last bit says


@dataclass(frozen=True)
class Product:
    name: str
    full_activation: int  # seconds
    over_mw: float  # before October 2018: over-fulfilment is the larger of this and the share `over`
    over: float
    under: float
    # From October 2018: the permitted and the tolerated share in each area.
    overshoot: tuple[float, float]
    stationary: tuple[float, float]
    transient: tuple[float, float] = (0, 0)
    transient_until: int = 0
    reaction: int | None = None


PRODUCTS = {
    "fcr": Product("fcr", 30, 5, 0.2, 0, (0.3, 0.3), (0.1, 0.2), transient=(0.2, 0.3), transient_until=90),
    "afrr": Product("afrr", 300, 5, 0.1, 0.05, (0.05, 0.1), (0.1, 0.1), reaction=30),
    "mfrr": Product("mfrr", 900, 0.2, 0.2, 0, (0.1, 0.2), (0.1, 0.2)),
}

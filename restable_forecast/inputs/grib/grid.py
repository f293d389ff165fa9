"""Where sites lie in a grid of latitude rows: regular or Gaussian, full or reduced, scanned in any direction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

TOLERANCE = 1e-6  # degrees


@dataclass(frozen=True)
class Stencil:
    """For each site inside the grid, the 3 by 3 nearest points and their bilinear weights (five of which are 0)."""

    inside: np.ndarray  # one flag a site
    points: np.ndarray
    weights: np.ndarray
    spacing: float  # degrees of latitude
    extent: str


def stencil(latitudes: np.ndarray, longitudes: np.ndarray, sites: Sequence[tuple[float, float]]) -> Stencil:
    """From the coordinates of every grid point, in the order of the message's values."""
    order = np.argsort(latitudes, kind="stable")
    ordered = latitudes[order]
    edges = np.r_[0, np.flatnonzero(np.diff(ordered) > TOLERANCE) + 1, len(order)]
    rows = ordered[edges[:-1]]
    circles: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def circle(row: int) -> tuple[np.ndarray, np.ndarray]:
        if row not in circles:
            members = order[edges[row] : edges[row + 1]]
            circles[row] = _west_to_east(members, longitudes[members])
        return circles[row]

    inside, points, weights = np.ones(len(sites), bool), np.zeros((len(sites), 3, 3), int), np.zeros((len(sites), 3, 3))
    for number, (latitude, longitude) in enumerate(sites):
        near_rows, row_weights = _three_around(rows, latitude)
        for place, row in enumerate(near_rows):
            members, east = circle(row)
            near, column_weights = _three_around(east, _unwrapped(east, longitude))
            points[number, place], weights[number, place] = members[near], row_weights[place] * column_weights
        inside[number] = abs(weights[number].sum() - 1) < 1e-9
    west_east = (circle(len(rows) // 2)[1][[0, -1]] + 180) % 360 - 180
    extent = f"latitude {rows[0]:g} to {rows[-1]:g}, longitude {west_east[0]:g} to {west_east[1]:g}"
    spacing = float(np.ptp(rows) / max(len(rows) - 1, 1))
    return Stencil(inside, points[inside].reshape(-1, 9), weights[inside].reshape(-1, 9), spacing, extent)


def _west_to_east(members: np.ndarray, longitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row's points with rising longitudes. One that circles the globe gets its ends repeated on the other side."""
    east, first = np.unique(np.round(longitudes, 7) % 360, return_index=True)
    members = members[first]
    gaps = np.diff(east, append=east[0] + 360)
    if len(east) > 2 and gaps.max() < 1.5 * np.median(gaps):
        return np.r_[members[-2:], members, members[:2]], np.r_[east[-2:] - 360, east, east[:2] + 360]
    west = (gaps.argmax() + 1) % len(east)
    return np.roll(members, -west), np.r_[east[west:], east[:west] + 360]


def _unwrapped(east: np.ndarray, longitude: float) -> float:
    middle = (east[0] + east[-1]) / 2
    return middle + (longitude - middle + 180) % 360 - 180


def _three_around(axis: np.ndarray, value: float) -> tuple[np.ndarray, np.ndarray]:
    """The nearest index and its neighbours (repeated at an edge), with linear weights; all 0 outside the axis."""
    position = np.interp(value, axis, np.arange(len(axis)))
    near = round(position) + np.array([-1, 0, 1])
    weights = np.maximum(0, 1 - np.abs(near - position)) * (axis[0] - TOLERANCE <= value <= axis[-1] + TOLERANCE)
    return np.clip(near, 0, len(axis) - 1), weights

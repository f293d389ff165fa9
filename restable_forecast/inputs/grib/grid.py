"""Where sites lie in a grid: of latitude rows (regular or Gaussian, full or reduced), or in any projection."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError

TOLERANCE = 1e-6  # degrees


@dataclass(frozen=True)
class Stencil:
    """For each site inside the grid, the 3 by 3 nearest points and their bilinear weights (five of which are 0)."""

    inside: np.ndarray  # one flag a site
    points: np.ndarray
    weights: np.ndarray
    spacing: float  # degrees of latitude
    extent: str
    turn: np.ndarray  # radians from east to the grid's x axis, counterclockwise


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
    return Stencil(
        inside, points[inside].reshape(-1, 9), weights[inside].reshape(-1, 9), spacing, extent, np.zeros(inside.sum())
    )


def projected_stencil(
    latitudes: np.ndarray, longitudes: np.ndarray, index: np.ndarray, sites: Sequence[tuple[float, float]]
) -> Stencil:
    """`index` has the points' positions among the values, by row, and by column along the x axis.

    Between neighbouring points a projection is as good as linear, so the coordinates alone say all.
    """
    from scipy.spatial import KDTree

    if min(index.shape) < 2:
        raise InputError("has a projected grid of a single row or column. Request a larger area.")
    points, targets = _on_sphere(latitudes, longitudes)[index], _on_sphere(*np.transpose(sites))
    _, nearest = KDTree(points.reshape(-1, 3), balanced_tree=False, compact_nodes=False).query(targets)
    inside, found, weights, turn = [], [], [], []
    for target, row, column in zip(targets, *np.unravel_index(nearest, index.shape), strict=True):
        axes = np.column_stack([_slope(points[:, column], row), _slope(points[row], column)])
        position = (row, column) + np.linalg.lstsq(axes, target - points[row, column])[0]
        rounded = np.where(np.abs(position - position.round()) < 0.002, position.round(), position)
        (rows, by_row), (columns, by_column) = (
            _three_around(np.arange(n), at) for n, at in zip(index.shape, rounded, strict=True)
        )
        inside.append(by_row.any() and by_column.any())
        east = np.cross([0, 0, 1], target)
        if inside[-1]:
            found.append(index[np.ix_(rows, columns)].ravel())
            weights.append(np.outer(by_row, by_column).ravel())
            turn.append(np.arctan2(axes[:, 1] @ np.cross(target, east), axes[:, 1] @ east))
    extent = f"projected, within latitude {latitudes.min():.1f} to {latitudes.max():.1f}"
    spacing = float(np.degrees(np.linalg.norm(points[1, 0] - points[0, 0])))
    shaped = np.array(found, dtype=int).reshape(-1, 9), np.reshape(weights, (-1, 9))
    return Stencil(np.array(inside), *shaped, spacing, extent, np.array(turn))


def _on_sphere(latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
    north, east = np.radians(latitudes), np.radians(longitudes)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _slope(line: np.ndarray, at: int) -> np.ndarray:
    before, after = max(at - 1, 0), min(at + 1, len(line) - 1)
    return (line[after] - line[before]) / (after - before)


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

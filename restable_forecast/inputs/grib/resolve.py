"""From the forms in which files hold wind and radiation to those of the weather table."""

import re

import numpy as np
import pandas as pd

from .fields import POINTS

_KEYS = ["time", "plant"]


def resolved(fields: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The fields of one run, with wind towards true east and north, and radiation as `ghi`; and remarks."""
    by_name = {str(name): rows.set_index(_KEYS) for name, rows in fields.groupby("variable")}
    remarks = _resolve_radiation(by_name)
    for height in sorted({match[1] for name in by_name if (match := re.fullmatch(r"(?:u|v|east)(\d+)", name))}):
        remarks += _resolve_wind(by_name, height)
    tables = [rows.assign(variable=name).reset_index() for name, rows in by_name.items()]
    return pd.concat(tables, ignore_index=True) if tables else fields[:0], remarks


def _resolve_wind(by_name: dict[str, pd.DataFrame], height: str) -> list[str]:
    u, v, speed, east, north = (f"{part}{height}" for part in ("u", "v", "speed", "east", "north"))
    towards = [by_name.pop(name) for name in (east, north) if name in by_name]
    if towards and speed in by_name and not (u in by_name and v in by_name):
        length = np.hypot(*(each[POINTS] for each in towards)).clip(lower=1e-9)
        for name, each in zip((u, v), towards, strict=True):
            by_name[name] = _with_values(each, by_name[speed][POINTS] * each[POINTS] / length)
    if u not in by_name and v not in by_name:
        return [] if speed in by_name else [f"the wind direction at {height} m has no speed, and is left out."]
    if u not in by_name or v not in by_name:
        return [f"there is no {v if u in by_name else u}, and one wind component alone gives no speed. Add it."]
    by_name.pop(speed, None)
    if (turn := by_name[u].turn.fillna(0)).any():
        x, y, cosine, sine = by_name[u][POINTS], by_name[v][POINTS], np.cos(turn), np.sin(turn)
        by_name[u] = _with_values(by_name[u], x.mul(cosine, axis=0) - y.mul(sine, axis=0))
        by_name[v] = _with_values(by_name[v], x.mul(sine, axis=0) + y.mul(cosine, axis=0))
    return []


def _resolve_radiation(by_name: dict[str, pd.DataFrame]) -> list[str]:
    direct, diffuse, instant = (by_name.pop(name, None) for name in ("direct", "diffuse", "instant"))
    if "ghi" in by_name:
        return []
    if direct is not None and diffuse is not None:
        whole = _with_values(direct, direct[POINTS] + diffuse[POINTS])
        by_name["ghi"] = whole.assign(precision=whole.precision + diffuse.precision)
    elif instant is not None:
        rows = instant.sort_index().reset_index()
        before = rows.groupby("plant").shift()
        means = _with_values(rows.assign(start=before.time), (rows[POINTS] + before[POINTS]) / 2)
        if len(means):
            by_name["ghi"] = means.set_index(_KEYS)
        return ["radiation is instantaneous: a step takes the mean of its two ends, and the first has none."]
    elif direct is not None or diffuse is not None:
        return [
            f"there is no {'direct' if direct is None else 'diffuse'} radiation, so the other part is left out. Add it."
        ]
    return []


def _with_values(rows: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(**{point: values[point] for point in POINTS}).dropna(subset="site")

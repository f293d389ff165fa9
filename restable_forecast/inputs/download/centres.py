"""How NOAA, ECMWF and Météo-France lay out a run: its steps, its files and their addresses."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...config import WeatherSource
from .http import NotPublished, Service
from .messages import ecmwf_spans, gfs_spans, hopped_spans, indexed_spans

SCDA_UNTIL = pd.Timestamp("2026-05-12", tz="UTC")  # before it, ECMWF's 06 and 18 runs were a stream of their own
ARPEGE_GROUPS = [(0, 12), *((first, first + 11) for first in range(13, 86, 12)), (97, 102)]
_SURFACE = frozenset({"u10", "v10", "t2m"})
_HUB = frozenset({"u100", "v100"})


@dataclass(frozen=True)
class Piece:
    """One remote file."""

    run: pd.Timestamp
    name: str
    url: str
    last_step: int
    required: frozenset[str]  # at the last step; without them the file is not whole yet
    megabytes: float  # of its wanted messages, roughly

    @property
    def origin(self) -> str:
        return f"{self.run:%Y%m%d%H}/{self.name}.grib2"


def lead_hours_of(centre: str, run: pd.Timestamp) -> list[int]:
    if centre == "gfs":
        return [*range(121), *range(123, 385, 3)]
    if centre == "ecmwf":
        return [*range(0, 145, 3), *(range(150, 361, 6) if run.hour % 12 == 0 else ())]
    return list(range(103))


def pieces_of(source: WeatherSource, run: pd.Timestamp, steps: list[int]) -> list[Piece]:
    def url(**values: object) -> str:
        return source.address.format(run=run, **values)

    if source.provider == "gfs":
        needs = _SURFACE | _HUB | {"tcc"}
        return [Piece(run, f"f{s:03d}", url(step=s), s, needs | {"ghi"} if s else needs, 6.5) for s in steps]
    if source.provider == "ecmwf":  # its older runs lack radiation, cloud and 100 m wind
        stream = "scda" if run.hour % 12 and run < SCDA_UNTIL else "oper"
        return [Piece(run, f"{step}h", url(step=step, stream=stream), step, _SURFACE, 6.5) for step in steps]
    groups = {
        f"{first:03d}H{last:03d}H": last for first, last in ARPEGE_GROUPS if any(first <= s <= last for s in steps)
    }
    return [
        Piece(run, f"{package}-{group}", url(package=package, group=group), last, needs, 6.0 * len(needs))
        for group, last in groups.items()
        for package, needs in (("SP1", _SURFACE | {"tcc", "ghi"}), ("HP1", _HUB))
    ]


def fetch(service: Service, centre: str, piece: Piece, path: Path) -> None:
    """Write the piece's wanted messages to a file."""
    with service.open(piece.url) as remote, path.open("wb") as file:
        if centre == "gfs":
            spans = indexed_spans(remote, f"{piece.url}.idx", gfs_spans)
        elif centre == "ecmwf":
            spans = indexed_spans(remote, f"{piece.url.removesuffix('.grib2')}.index", ecmwf_spans)
        else:
            spans = hopped_spans(remote)
        if not spans:
            raise NotPublished(f"{piece.url} lists none of the wanted fields")
        for start, end in spans:  # one range a request: ECMWF's mirrors take no more
            file.write(remote.read(start, end))

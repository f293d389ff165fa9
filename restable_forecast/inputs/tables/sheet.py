"""A file's cells under their headers, with the line of each row."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ...config import Layout
from ...errors import InputError, listed, suggest
from .header import Header, key_of
from .units import ENERGY, POWER, UNITS, split_unit

SAMPLE_ROWS = 200


@dataclass
class Sheet:
    path: Path
    layout: Layout
    headers: list[Header]
    cells: pd.DataFrame  # columns by position; the index is the line. Text is stripped, and empty where missing
    separator: str = ""
    notes: list[str] = field(default_factory=list)  # what was decided
    preamble: list[list[str]] = field(default_factory=list)  # the rows around the header

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def find(self, name: str, aliases: Iterable[str] = ()) -> int | None:
        """The column that `columns` gives for a name, or else the one that is called so."""
        if len(stated := self.stated(name)) > 1:
            raise InputError(
                f"{self.path}: {name} is given the columns {listed(stated)}, and only power is summed. Keep one."
            )
        return next(iter(stated.values())) if stated else self.free([name, *aliases])

    def stated(self, name: str) -> dict[str, int]:
        """The columns that `columns` gives for a name."""
        found = {header: self.column(header) for header in self.layout.columns.get(name, ())}
        if len(set(found.values())) < len(self.layout.columns.get(name, ())):
            raise InputError(f"{self.path}: {name} is given the same column twice. Correct `columns`.")
        return found

    def column(self, header: str) -> int:
        if found := self._called(header):
            return found[0]
        texts = [each.text for each in self.headers if each.text]
        near = [text for text in texts if key_of(header) in key_of(text)][:1]
        raise InputError(f"{self.path}: no column '{header}'. {suggest(header, near or texts)}")

    def free(self, names: Iterable[str]) -> int | None:
        """The first column with one of the names that `columns` has not taken."""
        taken = {column for own in self.layout.columns.values() for header in own for column in self._called(header)}
        return next((column for name in names for column in self._called(name) if column not in taken), None)

    def _called(self, name: str) -> list[int]:
        if re.fullmatch(r"#[1-9]\d{0,4}", name) and int(name[1:]) <= len(self.headers):
            return [int(name[1:]) - 1]
        exact = [column for column, header in enumerate(self.headers) if header.text == name]
        found = exact or [column for column, header in enumerate(self.headers) if header.is_called(name)]
        if any(not self.cells[found[0]].equals(self.cells[other]) for other in found[1:]):
            texts = listed(f"#{column + 1} ({self.headers[column].text})" for column in found)
            raise InputError(
                f"{self.path}: '{name}' fits the columns {texts}. Name one in `columns`, by its header or "
                f"like '#{found[0] + 1}'."
            )
        return found

    def need(self, name: str, aliases: Iterable[str] = ()) -> int:
        if (column := self.find(name, aliases)) is None:
            raise self.lacks(name)
        return column

    def lacks(self, name: str, more: str = "") -> InputError:
        likely_first = sorted(self.headers, key=lambda header: header.unit not in POWER | ENERGY)
        return InputError(
            f"{self.path}: no column '{name}'; it has "
            f"{listed((header.text for header in likely_first if header.text), 12)}. "
            f"Name it in `columns` (--column {name}=HEADER){more}."
        )

    def stated_unit(self, name: str, column: int) -> str | None:
        names = (name, f"#{column + 1}")
        units = self.layout.units.items()
        return next((unit for key, unit in units if key in names or self.headers[column].is_called(key)), None)

    def unit(self, name: str, column: int, general: str | None = None) -> tuple[str, str]:
        """As `split_unit`. `units` overrules the header; the general `unit` must agree with it."""
        header = self.headers[column]
        own = self.stated_unit(name, column)
        if not (stated := own or general):
            return header.unit, ""
        unit, kind = split_unit(stated)
        if unit not in UNITS:
            raise InputError(f"{self.path}: '{stated}' is not a known unit. {suggest(unit, sorted(UNITS))}")
        if not own and header.unit not in ("", unit):
            raise InputError(
                f"{self.path}, column {header.text}: the header and `unit` ({stated}) disagree. Remove `unit`, or "
                f"overrule the header in `units` (--unit '{header.text}={stated}')."
            )
        return unit, kind

    def text(self, column: int) -> pd.Series:
        cells = self.cells[column]
        return cells if cells.dtype == "str" else cells.astype("str").str.replace(r"\.0$", "", regex=True).fillna("")

    def refuse(self, column: int, wrong: np.ndarray | pd.Series, problem: str) -> None:
        if wrong.any():
            row = int(np.argmax(wrong))
            place = f"line {self.cells.index[row]}, column {self.headers[column].text or column + 1}"
            raise InputError(f"{self.path}, {place}: '{str(self.cells[column].iloc[row])[:60]}' {problem.rstrip('.')}.")

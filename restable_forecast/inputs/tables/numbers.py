"""Numbers with any decimal mark, and the usual spellings of missing."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .sheet import SAMPLE_ROWS, Sheet

MISSING = {"", "-", "--", "---", "?", "nan", "na", "n/a", "n.a.", "n/e", "n/d", "nd", "null", "none", "nil", "missing"}
MISSING |= {"k.a.", "n.v.", "#n/a", "#na", "#nv", "#value!", "#wert!", "#valeur!", "#div/0!", "<na>", "\\n"}
MISSING |= {"unavailable", "unknown", "undefined", "invalid", "bad", "nodata", "n.d.", "n.c.", "nv", "#ref!", "#num!"}
SENTINELS = (-999, -999.9, -999.99, -9999, -9999.9, -99999)
_EITHER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
_FORMS = {
    mark: rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:\{other}\d{{3}})+|\d+)(?:\{mark}\d*)?|\{mark}\d+)(?:e[+-]?\d+)?"
    for mark, other in (".,", ",.")
}


def numbers(sheet: Sheet, column: int, *, sentinels: bool = True) -> np.ndarray:
    """NaN where missing. Loggers write -999 and the like for that, but a price may really be so low."""
    cells = sheet.cells[column]
    values = cells.to_numpy(float, copy=True) if cells.dtype.kind in "fiu" else _parse(sheet, column)
    sheet.refuse(column, np.abs(values) > 1e15, "is not a number. Correct it, or leave it empty")
    if sentinels and (marked := np.isin(values, SENTINELS)).any():
        sheet.note(f"{values[marked][0]:g} is taken for missing")
        values[marked] = np.nan
    return values


def is_numeric(sheet: Sheet, column: int) -> bool:
    """Whether most of its first values are numbers."""
    if sheet.cells[column].dtype != "str":
        return sheet.cells[column].dtype.kind in "fiu"
    texts = _tidy(sheet.cells[column][:5000])
    texts = texts[~texts.isin(MISSING)]
    return texts.empty or texts.str.fullmatch("|".join(_FORMS.values())).mean() > 0.5


def _tidy(texts: pd.Series) -> pd.Series:
    return (
        texts.str.lower()
        .str.replace("[ \xa0\u202f\u2009'\u2019]", "", regex=True)
        .str.replace("[\u2212\u2013\u2014]", "-", regex=True)
    )


def _parse(sheet: Sheet, column: int) -> np.ndarray:
    cells = sheet.text(column)
    if sheet.layout.decimal == "." or (not sheet.layout.decimal and sheet.separator == ","):
        try:  # the contract's own layout, quickly
            array = pa.array(cells)
            if pc.any(empty := pc.equal(array, "")).as_py():
                array = pc.if_else(empty, None, array)
            return np.array(pc.cast(array, pa.float64()))
        except pa.ArrowInvalid:
            pass
    codes, distinct = pd.factorize(cells)
    texts = _tidy(pd.Series(distinct))
    mark = sheet.layout.decimal or _decimal_mark(texts) or _mark_of_other_columns(sheet)
    if not mark and sheet.separator == "," and not texts.str.contains(",", regex=False).any():
        mark = "."
    if not mark:
        problem = "may hold a decimal mark or a thousands mark. Set `decimal` (--decimal) to '.' or ','"
        sheet.refuse(column, texts.str.fullmatch(_EITHER).to_numpy(bool)[codes], problem)
    if mark == ",":
        sheet.note("decimal comma")
    missing, valid = texts.isin(MISSING), texts.str.fullmatch(_FORMS[mark or "."])
    sheet.refuse(column, (~missing & ~valid).to_numpy(bool)[codes], "is not a number. Correct it, or leave it empty")
    plain = texts.where(valid, "nan").str.replace("." if mark == "," else ",", "").str.replace(",", ".")
    return plain.astype(float).to_numpy()[codes]


def _decimal_mark(texts: pd.Series) -> str:
    point, comma = (texts.str.fullmatch(form) for form in _FORMS.values())
    for_point, for_comma = (point & ~comma).sum(), (comma & ~point).sum()
    return "." if for_point > for_comma else "," if for_comma else ""


def _mark_of_other_columns(sheet: Sheet) -> str:
    columns = [column[:SAMPLE_ROWS] for _, column in sheet.cells.iloc[:, :50].items() if column.dtype == "str"]
    return _decimal_mark(_tidy(pd.concat(columns))) if columns else ""

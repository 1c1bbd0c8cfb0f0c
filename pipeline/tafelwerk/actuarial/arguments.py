"""What a notebook hands in, as checked arrays and Polars frames. pandas is recognised, and never imported."""

from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Floats

_AGE_WORDS = ("age", "ages", "x", "attained_age")


def numbers(name: str, given: Any, remedy: str, low: float = 0, high: float = 1000, *, whole: bool = False) -> Floats:
    """A number, or an array of them, from `low` to `high`. The error tells the place of the first that is not."""
    try:
        found = np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else np.asarray(given)
    except (TypeError, ValueError):
        raise TafelwerkError(f"`{name}` is neither a number nor an array of numbers.", remedy) from None
    values = found = found[:, 0] if hasattr(given, "columns") and found.shape[1:] == (1,) else found
    if found.dtype.kind not in "iuf":
        cells = [_number(cell) for cell in found.ravel().tolist()] if found.dtype.kind == "O" else [np.nan] * found.size
        values = np.reshape(cells, found.shape)
    values = values.astype(np.float64)
    good = (values >= low) & (values <= high)
    if whole:
        good &= values == np.floor(values)
    if not good.all():
        place = int(np.argmin(good))
        raise TafelwerkError(f"`{name}` is {found.ravel().tolist()[place]!r:.60}{at(place, good)}.", remedy)
    return values


def _number(cell: object) -> float:
    with suppress(OverflowError, ValueError):
        if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
            return float(cell)
    return np.nan


def whole_numbers(name: str, given: Any) -> Floats:
    return numbers(name, given, "Give a whole number, 0 or more.", whole=True)


def at(place: int, among: Any) -> str:
    return f" at position {place:,}" if np.size(among) > 1 else ""


def is_pandas(given: Any) -> bool:
    return any(kind.__module__.partition(".")[0] == "pandas" for kind in type(given).__mro__)


def is_age(name: object) -> bool:
    return str(name).strip().lower() in _AGE_WORDS


def as_frame(given: Any, what: str, series_name: str | None = None) -> pl.DataFrame:
    """From Polars, pandas, Arrow, a DuckDB relation or a dict of columns. A pandas index with a name is a column."""
    try:
        if is_pandas(given):
            given = given.to_frame(series_name or given.name) if given.ndim == 1 else given
            if given.columns.has_duplicates:
                twice = given.columns[given.columns.duplicated()][0]
                raise TafelwerkError(f"{what} has two columns called {twice!r}.", "Drop or rename one of them.")
            index = {
                "age" if is_age(name) else str(name): given.index.get_level_values(name)
                for name in given.index.names
                if name is not None
            }
            columns = index | {str(name): column for name, column in given.items()}
            given = {name: column.to_numpy(object, na_value=None).tolist() for name, column in columns.items()}
        if isinstance(given, pl.LazyFrame):
            return given.collect()
        if given is None or isinstance(given, str | bytes):
            raise TypeError
        return pl.DataFrame(dict(given) if isinstance(given, Mapping) else given, strict=False)
    except (TypeError, ValueError, AttributeError, OverflowError, pl.exceptions.PolarsError):
        raise TafelwerkError(
            f"{what} cannot be made a frame (its type is {type(given).__name__}).",
            "Give a Polars or pandas frame, or a dict of columns of one length.",
        ) from None

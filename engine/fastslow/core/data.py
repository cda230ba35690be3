"""The data as a flat vector with NaN for gaps, and the series and labels that they came with."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, finite_array
from fastslow.core.errors import InputError
from fastslow.core.wording import quoted


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    columns: Array  # its places in the flat vector
    index: Any = None  # pandas' labels, if it had them

    def label(self, row: int) -> Any:
        return row if self.index is None else self.index[row]

    def axis(self) -> tuple[str, Array]:
        """A name and a number for each observation, to draw it against."""
        index, kind = self.index, getattr(getattr(self.index, "dtype", None), "kind", "")
        if kind in ("i", "u", "f") and not index.hasnans:
            return "index" if index.name is None else str(index.name), np.asarray(index, dtype=float)
        if kind == "M" and not index.hasnans:
            return f"days since {index.min():%Y-%m-%d}", np.asarray(
                (index - index.min()).total_seconds()
            ) / 86400
        if kind == "m":
            return "seconds", np.asarray(index.total_seconds())
        return "observation", np.arange(len(self.columns), dtype=float)


@dataclass(frozen=True, eq=False)
class Data:
    values: Array
    shape: tuple[int, ...]
    series: tuple[Series, ...]
    named: bool = False  # the series' names are the user's, so a model may return its outputs under them

    @property
    def observed(self) -> Array:
        return ~np.isnan(self.values)

    @property
    def index(self) -> Any:
        """pandas' labels of the rows, if the data are one Series or one DataFrame."""
        return self.series[0].index if len(self.series) == 1 or len(self.shape) == 2 else None

    def position(self, column: int) -> str:
        """Of an entry of the flat vector, for a message."""
        series = next(each for each in self.series if column in each.columns)
        row = int(np.searchsorted(series.columns, column))
        if not self.named and series.index is None and len(self.shape) > 1:
            return f"entry {tuple(map(int, np.unravel_index(column, self.shape)))}"
        where = f"entry {row}" + ("" if series.index is None else f" (labelled {quoted(series.label(row))})")
        return where + (f" of {quoted(series.name)}" if self.named or len(self.series) > 1 else "")


def as_data(given: Any) -> Data:
    """From numbers of any shape, a pandas Series or DataFrame, or a dictionary or list of series."""
    if hasattr(given, "columns") and hasattr(given, "iloc"):
        names = [str(name) for name in given.columns]
        parts = [
            _numbers(given.iloc[:, i], f"The column {quoted(name)} of data") for i, name in enumerate(names)
        ]
        table = _numbers(np.transpose(parts), "data")
        places = np.arange(table.size).reshape(table.shape).T
        series = [Series(name, columns, given.index) for name, columns in zip(names, places, strict=True)]
        data = Data(table.ravel(), table.shape, tuple(series), named=True)
    elif isinstance(given, Mapping) or _is_ragged(given):
        data = _joined(
            given if isinstance(given, Mapping) else dict(zip(_numbered(len(given)), given, strict=True)),
            isinstance(given, Mapping),
        )
    else:
        values = _numbers(given, "data")
        places = np.arange(values.size).reshape(values.shape).squeeze()
        if places.ndim == 2:  # series are the longer way
            places = places.T if len(places) >= len(places.T) else places
            series = [Series(name, row) for name, row in zip(_numbered(len(places)), places, strict=True)]
        else:
            name = getattr(given, "name", None)
            series = [Series("data" if name is None else str(name), places.ravel(), _index(given))]
        data = Data(values.ravel(), values.shape, tuple(series))
    if len({each.name for each in data.series}) < len(data.series):
        raise InputError("Two series in data have the same name. Rename one of them.")
    if not data.observed.any():
        raise InputError("Every entry of data is missing. Give at least one number.")
    return data


def in_order_of(index: Any, given: Any) -> Any:
    """pandas rows that have the data's labels in another order, put in the data's. Plain row numbers are no labels."""
    own = getattr(given, "index", None) if hasattr(given, "iloc") else None
    if own is None or index is None or own.equals(index) or _is_row_numbers(own):
        return given
    same = len(own) == len(index) and own.is_unique and index.is_unique and own.isin(index).all()
    return given.loc[index] if same else given


def _is_row_numbers(index: Any) -> bool:
    """pandas keeps any evenly spaced whole numbers as a range, but only this one does it make up itself."""
    return type(index).__name__ == "RangeIndex" and (index.start, index.step, index.name) == (0, 1, None)


def _joined(given: Mapping[Any, Any], named: bool) -> Data:
    parts = [_numbers(part, f"The series {quoted(name)} of data").ravel() for name, part in given.items()]
    values = _numbers(np.concatenate([[], *parts]), "data")
    places = np.split(np.arange(len(values)), np.cumsum([len(part) for part in parts])[:-1])
    series = (
        Series(str(name), each, _index(part))
        for (name, part), each in zip(given.items(), places, strict=True)
    )
    return Data(values, values.shape, tuple(series), named)


def _numbered(count: int) -> list[str]:
    return [f"series {i + 1}" for i in range(count)]


def _is_ragged(given: Any) -> bool:
    if not isinstance(given, list | tuple) or not all(np.ndim(part) == 1 for part in given):
        return False
    return len({len(part) for part in given}) > 1 or any(_index(part) is not None for part in given)


def _index(given: Any) -> Any:
    return given.index if hasattr(given, "iloc") and given.ndim == 1 else None


def _numbers(given: Any, name: str) -> Array:
    if hasattr(given, "iloc"):
        if given.ndim == 1 and given.dtype.kind in "Mm":
            raise InputError(
                f"{name} holds times. Make them the index, with set_index, so that they are labels."
            )
        given = given.astype(object).where(given.notna(), np.nan)  # pandas has several marks for a gap
    elif isinstance(given, list | tuple) and any(np.ma.isMaskedArray(part) for part in given):
        given = [np.ma.filled(np.ma.asarray(part, dtype=float), np.nan) for part in given]
    return finite_array(given, name, gaps=True)

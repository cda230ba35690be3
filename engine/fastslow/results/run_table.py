"""Runs as a table: a column for each parameter, fixed ones too, and then one for each output.
Any forecasts follow, in columns such as "forecast flux" and "forecast heads[0][1]".

A run with blank outputs is pending, and one with NaN or a word such as "failed" has failed.
"""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.fields import cell_names
from fastslow.core.notices import Notice
from fastslow.core.problem import Problem
from fastslow.core.wording import counted, joined, listed, on_lines, quoted
from fastslow.evaluation.runs import Runs
from fastslow.storage.writing import write_file
from fastslow.tables.limits import MAX_FILE_BYTES
from fastslow.tables.spreadsheet import write_csv
from fastslow.tables.table import ReadOptions, Table, read_file

FAILURE_WORDS = "failed Failed FAILED fail error Error ERROR crashed timeout inf -inf Inf -Inf"
WIDEST = 16_384  # columns, as in a spreadsheet
SAME_VALUE = 1e-3  # relative: a fixed parameter's column may have been rounded
DIGITS = 20  # characters that a number takes, with its separator
FORECAST = re.compile(r"forecast (.+?)((?:\[\d{1,7}\])*)")
BOOKKEEPING = re.compile(r"(run|id|index|job|no|#|row|unnamed: ?\d+|col1)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns of numbers by name. `blank` says of each row whether a cell was left empty, where that is known."""

    columns: dict[str, Array | InputError]  # an error stands for a column that could not be read
    blank: dict[str, Array]
    lines: Array  # by which a message names a row


def output_names(problem: Problem) -> list[str]:
    """y1, y2, ..., or where the data's series have names, those with a number."""
    data = problem.likelihood.data
    names = np.array([f"y{i + 1}" for i in range(len(data.values))], object)
    for series in data.series if data.named else ():
        many = len(series.columns) > 1
        names[series.columns] = [
            f"{series.name}_{i + 1}" if many else series.name for i in range(len(series.columns))
        ]
    taken = {_key(name) for name in parameter_names(problem)}
    return [f"output {name}" for name in names] if taken & set(map(_key, names)) else list(names)


def parameter_names(problem: Problem) -> list[str]:
    return [*problem.names, *problem.prior.fixed]


def as_columns(problem: Problem, runs: Runs) -> dict[str, Array]:
    fixed = np.tile(np.array(list(problem.prior.fixed.values()), float), (len(runs), 1))
    names = parameter_names(problem) + output_names(problem)
    return dict(zip(names, np.hstack([runs.points, fixed, runs.outputs]).T, strict=True)) | forecast_columns(
        runs
    )


def forecast_columns(runs: Runs) -> dict[str, Array]:
    return {
        cell: column
        for name, each in runs.forecasts.items()
        for cell, column in zip(
            cell_names(f"forecast {name}", each.shape[1:]),
            each.reshape(len(each), math.prod(each.shape[1:])).T,
            strict=True,
        )
    }


def as_dataframe(problem: Problem, runs: Runs) -> Any:
    import pandas as pd

    return pd.DataFrame(as_columns(problem, runs))


def as_csv(problem: Problem, runs: Runs) -> str:
    columns = as_columns(problem, runs)
    lines = write_csv(
        list(columns), np.transpose(list(columns.values())).reshape(len(runs), len(columns))
    ).split("\n")
    for i in np.flatnonzero(runs.pending).tolist():
        lines[i - len(runs) - 1] = lines[i - len(runs) - 1].replace("nan", "")
    return "\n".join(lines)


def check_name(path: Path | None) -> None:
    if path is not None and path.suffix.lower() in (".npz", ".xlsx", ".py"):
        raise InputError(f"Runs are written as CSV, so give a name such as runs.csv, and not {path}.")


def write(path: Path, problem: Problem, runs: Runs, overwrite: bool = False) -> None:
    """Unasked, it replaces only a table of which nothing would be lost."""
    check_name(path)
    width = (
        len(parameter_names(problem))
        + len(problem.data)
        + sum(math.prod(each.shape[1:]) for each in runs.forecasts.values())
    )
    if width > WIDEST or width * len(runs) > MAX_FILE_BYTES // DIGITS:
        raise InputError(
            f"{len(runs):,} runs of {width:,} numbers each are too many for a table that could be read back. Keep "
            "them in a saved solve, with result.save(path), which `runs` takes too."
        )
    write_file(path, as_csv(problem, runs), overwrite or (lambda old: _adds_nothing(old, problem, runs)))


def _adds_nothing(path: Path, problem: Problem, runs: Runs) -> bool:
    """Whether the file has no column, no line of text and no output that these runs lack."""
    if not has_rows(path, problem):
        return True
    try:
        old = sheet_of(path)
    except InputError:
        return False
    new, lines = as_columns(problem, runs), path.read_bytes().splitlines()
    if list(map(_key, old.columns)) != list(map(_key, new)) or len(old.lines) + 1 != sum(map(bool, lines)):
        return False
    if any(isinstance(cells, InputError) for cells in old.columns.values()):
        return False
    filled = ~np.all(list(old.blank.values())[len(parameter_names(problem)) :], axis=0)
    before, after = (
        np.nan_to_num(np.transpose(list(each.values())), nan=np.inf) for each in (old.columns, new)
    )
    return set(map(tuple, before[filled])) <= set(map(tuple, after[~runs.pending]))


def has_rows(path: Path, problem: Problem) -> bool:
    """False if there is no file, or it holds at most a header of the usual names."""
    if not path.is_file():
        return path.exists()  # the reader says what is wrong with it
    usual = {_key(name) for name in parameter_names(problem) + output_names(problem)}
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        cells = (cell.strip('"') for line in file for cell in re.split(r"[,;\t]", line.strip()))
        return any(cell and _key(cell) not in usual for cell in cells)


def read_options(decimal: str | None = None) -> ReadOptions:
    return ReadOptions(decimal=decimal, missing=FAILURE_WORDS, widest=WIDEST)


def sheet_of(given: Any) -> Sheet:
    """From a path, a table that has been read, a DataFrame or a dictionary of columns."""
    if isinstance(given, str | os.PathLike):
        given = read_file(Path(given).expanduser(), read_options())
    if isinstance(given, Table):
        columns = {column.name: column.obstacle or column.values for column in given.columns}
        return Sheet(columns, {column.name: column.blank for column in given.columns}, given.lines)
    if not (isinstance(given, Mapping) or hasattr(given, "iloc")):
        raise InputError(
            "runs must be an earlier result, the path of a table or of a saved solve, a DataFrame or a dictionary "
            f"of columns, but is a {type(given).__name__}."
        )
    columns = {str(name): _numbers(str(name), cells) for name, cells in given.items()}
    lengths = {len(cells) for cells in columns.values() if not isinstance(cells, InputError)}
    if len(lengths) > 1:
        raise InputError(
            f"The columns of runs must be of one length, but have {listed(sorted(lengths))} entries."
        )
    return Sheet(columns, {}, np.arange(max(lengths, default=0)) + 1)


def _numbers(name: str, cells: Any) -> Array | InputError:
    cells = cells.astype(object).where(cells.notna(), np.nan) if hasattr(cells, "notna") else cells
    try:
        return np.array(
            [np.nan if str(cell) in FAILURE_WORDS.split() else cell for cell in cells], float
        ).reshape(len(cells))
    except (TypeError, ValueError):
        return InputError(
            f"The column {quoted(name)} of runs has something other than one number for each run."
        )


def match(problem: Problem, sheet: Sheet) -> tuple[list[str | None], list[str]]:
    """The sheet's column for each of `parameter_names` (None for a fixed one that it lacks), and for each output."""
    by_key = {_key(name): name for name in sheet.columns}

    def find(name: str) -> str | None:
        return name if name in sheet.columns else by_key.get(_key(name))

    parameters = [find(name) for name in parameter_names(problem)]
    if lacking := [name for name, found in zip(problem.names, parameters, strict=False) if found is None]:
        raise InputError(
            f"The table of runs has no column for {joined(lacking)}. Its columns are {listed(list(sheet.columns))}. "
            "Name one after each parameter."
        )
    names = output_names(problem)
    outputs = [found for name in names if (found := find(name)) is not None]
    if len(outputs) == len(names):
        return parameters, outputs
    taken = set(parameters)
    others = [
        name
        for name, cells in sheet.columns.items()
        if not (
            name in taken
            or BOOKKEEPING.fullmatch(name)
            or FORECAST.fullmatch(name)
            or isinstance(cells, InputError)
        )
    ]
    if outputs or len(others) != len(names):
        for cells in sheet.columns.values():
            if isinstance(cells, InputError) and not outputs and len(others) < len(names):
                raise cells
        has = (
            f"lacks {listed([name for name in names if find(name) is None], 4)}"
            if outputs
            else f"has {len(others)}"
        )
        raise InputError(
            f"The table of runs needs a column for each of the model's {counted(len(names), 'output')}, and {has}. "
            f"Call them {listed(names, 4)}, or keep only the parameters and then the outputs in the data's order."
        )
    return parameters, others


def from_sheet(problem: Problem, sheet: Sheet) -> tuple[Runs, list[Notice]]:
    """The runs, and what was left out of them."""

    def cells(names: list[str]) -> Array:
        for name in names:
            if isinstance(column := sheet.columns[name], InputError):
                raise column
        return np.transpose([sheet.columns[name] for name in names]).reshape(len(sheet.lines), len(names))

    parameters, names = match(problem, sheet)
    points, outputs = cells([name for name in parameters[: problem.dim] if name]), cells(names)
    observed, remarks = problem.likelihood.data.observed, []
    unknown = ~np.isfinite(outputs[:, observed])
    blank = (
        np.transpose([sheet.blank[name] for name in names])[:, observed] if sheet.blank else unknown & False
    )
    pending = blank.any(axis=1) & ~(unknown & ~blank).any(axis=1)
    kept = np.isfinite(points).all(axis=1)
    if (lost := ~kept & ~(np.isnan(points).all(axis=1) & unknown.all(axis=1))).any():
        raise InputError(
            f"The table of runs lacks a parameter's value ({on_lines(sheet.lines[lost].tolist())}). "
            "Fill it in, or delete the row."
        )
    if (partial := kept & pending & ~blank.all(axis=1)).any():
        finding = (
            f"Left out: runs with only part of their outputs ({on_lines(sheet.lines[partial].tolist())})."
        )
        remarks.append(Notice("runs-left-out", finding, "Fill in the rest.", runs=int(partial.sum())))
    for (name, value), column in zip(problem.prior.fixed.items(), parameters[problem.dim :], strict=True):
        if column and (other := kept & ~_stands_for(cells([column]), value)).any():
            finding = (
                f"Left out: {counted(int(other.sum()), 'earlier run')} in which {name} was not {value:g}."
            )
            remarks.append(Notice("runs-left-out", finding, runs=int(other.sum())))
            kept &= ~other
    outputs[unknown.any(axis=1)] = np.nan
    last_cells = {found[1]: found[2] for name in sheet.columns if (found := FORECAST.fullmatch(name))}
    forecasts = {}
    for name, indices in last_cells.items():
        shape = [int(index) + 1 for index in re.findall(r"\d+", indices)]
        if lacking := [cell for cell in cell_names(f"forecast {name}", shape) if cell not in sheet.columns]:
            raise InputError(
                f"The table of runs lacks the column {quoted(lacking[0])}. Add it, or delete the forecast."
            )
        forecasts[name] = cells(cell_names(f"forecast {name}", shape)).reshape(len(points), *shape)
    return Runs(points, outputs, np.asarray(pending), forecasts)[np.flatnonzero(kept)], remarks


def _stands_for(cells: Array, value: float) -> Array:
    """Which rows hold the value, as it is or as a spreadsheet may have rounded it."""
    roundings = [float(f"{value:.{digits}g}") for digits in range(1, 9)]
    return np.isclose(cells, roundings, 2e-7, 0).any(axis=1) & np.isclose(cells[:, 0], value, SAME_VALUE, 0)


def _key(name: str) -> str:
    """Spreadsheets change capitals and add units, and a name that looks like a formula is written with a mark."""
    return re.sub(r"\s*[(\[][^()\[\]]*[^\d()\[\]][^()\[\]]*[)\]]$", "", name).strip().lstrip("'").casefold()

"""The rows of a table that a formula can use."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fastslow.core.errors import InputError
from fastslow.core.wording import counted, listed, on_lines, quoted
from fastslow.fitting.parameters import parse_number
from fastslow.formula.formula import ColumnNames, Formula
from fastslow.tables.numerals import is_number
from fastslow.tables.table import Table

_LARGEST = 1e140  # past it, a sum of squares may overflow


@dataclass(frozen=True, eq=False)
class Observations:
    columns: dict[str, np.ndarray]
    response: np.ndarray  # the value of the formula's left side
    sd: np.ndarray  # of each response; all ones where the noise is unknown
    noise: float | str | None  # a standard deviation, the name of a column of them, or None for unknown
    lines: np.ndarray
    left_out: np.ndarray  # the lines with a missing value
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.response)

    def subset(self, rows: np.ndarray) -> "Observations":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return replace(
            self, columns=columns, response=self.response[rows], sd=self.sd[rows], lines=self.lines[rows]
        )


def select(table: Table, formula: Formula, noise: float | str | None) -> Observations:
    noise = _understood_noise(table, noise)
    names = list(dict.fromkeys(formula.columns + ([noise] if isinstance(noise, str) else [])))
    columns = {name: table[name].numbers() for name in names}
    notes = [note for name in names for note in table[name].notes]
    missing = np.any([np.isnan(values) for values in columns.values()], axis=0)
    if missing.any():
        gaps = listed([quoted(name) for name, values in columns.items() if np.isnan(values).any()])
        if missing.all():
            raise InputError(f"No row is complete: every one has a missing value in {gaps}.")
        notes.append(
            f"Left out {counted(int(missing.sum()), 'row')} of {len(table):,} with a missing value in {gaps} "
            f"({on_lines(table.lines[missing].tolist())})."
        )
    columns = {name: values[~missing] for name, values in columns.items()}
    lines = table.lines[~missing]

    response = formula.left.evaluate(columns, {})
    if (undefined := ~(np.abs(response) < _LARGEST)).any():
        raise InputError(
            f"The left side, {quoted(formula.response)}, is undefined or too large on "
            f"{on_lines(lines[undefined].tolist())}. Correct or remove those rows, or change the left side."
        )
    sd = columns[noise] if isinstance(noise, str) else np.full(len(lines), noise or 1.0)
    if (sd <= 0).any():
        raise InputError(
            f"The noise column {quoted(noise)} must be positive, but is not on "
            f"{on_lines(lines[sd <= 0].tolist())}."
        )
    if noise is not None and len(formula.left.steps) > 1:
        notes.append(f"The noise is taken as that of the whole left side, {quoted(formula.response)}.")
    return Observations(columns, response, sd, noise, lines, table.lines[missing], tuple(notes))


def _understood_noise(table: Table, noise: float | str | None) -> float | str | None:
    if isinstance(noise, str):
        text, names = noise.strip(), ColumnNames(table.names)
        if is_number(text):
            noise = parse_number(text, "The noise")
        elif len(matches := names.loosely(text) or names.loosely(text.strip("`"))) == 1:
            return matches[0]
        elif text.lower() in ("", "unknown"):
            return None
        else:
            raise InputError(
                f"The noise must be a number, a column or 'unknown', but is {quoted(text)}. "
                f"The columns are {names}."
            )
    if noise is not None and not 0 < noise < math.inf:
        raise InputError(f"The noise is a standard deviation, and must be positive, but is {noise:g}.")
    return noise

"""The rows of a table that a formula can use."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.wording import Question, counted, listed, on_lines, quoted
from fastslow.fitting import rows as choosing
from fastslow.fitting.noise import StatedNoise, parse_noise
from fastslow.fitting.relative import lift_off_zero
from fastslow.fitting.sentinels import Sentinel, sentinels_among
from fastslow.formula import limits
from fastslow.formula.expression import group_numbers
from fastslow.formula.formula import ColumnNames, Formula
from fastslow.tables.table import Table

_LARGEST = 1e140  # past it, a sum of squares may overflow


@dataclass(frozen=True, eq=False)
class UncertainPredictor:
    name: str
    noise: StatedNoise


@dataclass(frozen=True, eq=False)
class Observations:
    columns: dict[str, Array]  # with the number of each row's group, for each column of `labels`
    response: Array  # the value of the formula's left side
    sd: Array  # of each response, as `StatedNoise.sd` has it
    noise: StatedNoise
    lines: Array
    left_out: Array  # the lines that are not used, for any reason
    notes: tuple[str, ...]
    labels: dict[str, list[str]] = field(default_factory=dict)
    uncertain: UncertainPredictor | None = None
    struck: "Observations | None" = None  # the rows that were left out by line, which are still drawn
    doubts: tuple[Question, ...] = ()  # about how the columns were read
    sentinels: tuple[Sentinel, ...] = ()  # those that the user chose to fit
    units: dict[str, str] = field(default_factory=dict)  # of dates and times
    _orders: dict[tuple[str, ...], Array] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.response)

    def subset(self, rows: Array) -> "Observations":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return replace(
            self, columns=columns, response=self.response[rows], sd=self.sd[rows], lines=self.lines[rows]
        )

    def order(self, predictors: Sequence[str], groups: Sequence[str]) -> Array:
        """The rows by these columns, the last first. Ties are shuffled, or a table sorted by its response would
        show a pattern."""
        if (names := (*predictors, *groups)) not in self._orders:
            keys, order = [self.columns[name] for name in names], np.arange(len(self))
            if predictors and np.all(np.diff(keys[len(predictors) - 1]) > 0):
                keys = keys[len(predictors) :]
            elif predictors:
                order = np.argsort(np.random.default_rng(0).random(len(self)))
            for key in keys:
                # Whole numbers with no ties sort several times as fast as a stable sort goes.
                ranks = np.unique(key, return_inverse=True)[1][order] * len(self) + np.arange(len(self))
                order = order[np.sort(ranks) % len(self)]
            self._orders[names] = order
        return self._orders[names]

    @property
    def records(self) -> Array:
        """A number for each row, the same where all the labels are."""
        numbers = [np.zeros(len(self)), *(self.columns[group_numbers(name)] for name in self.labels)]
        return np.unique(np.column_stack(numbers), axis=0, return_inverse=True)[1].ravel()

    @property
    def x_sd(self) -> Array | None:
        found = self.uncertain
        return None if found is None else found.noise.sd(self.columns[found.name], self.columns)


def select(
    table: Table,
    formula: Formula,
    noise: float | str | None,
    x_noise: float | str | None = None,
    where: str = "",
    leave_out: Collection[int] = (),
) -> Observations:
    stated = parse_noise(noise, ColumnNames(table.names))
    uncertain = _uncertain_predictor(table, formula, stated, x_noise)
    of_noise = [stated.column, uncertain.noise.column if uncertain else ""]
    names = list(dict.fromkeys([*formula.columns, *filter(None, of_noise)]))
    columns = {name: table[name].numbers() for name in names}
    rows = choosing.TableRows(table)
    cells = {name: rows.labels(name) for name in formula.groups}
    wanted, about_where = choosing.meeting(rows, where)
    struck, about_lines = choosing.struck_out(table, leave_out)
    if not (wanted & ~struck).any():
        raise InputError("Every row is left out. Keep some.")
    gaps = {name: np.isnan(values) for name, values in columns.items()}
    gaps |= {name: labels == "" for name, labels in cells.items()}
    complete, about_gaps = _complete(table, gaps, wanted & ~struck)
    sentinels = sentinels_among(table, dict.fromkeys(names + rows.compared), wanted & complete & ~struck)
    if table.options.sentinels == "drop":
        about_gaps += [f"{each} That was left out, as asked." for each in sentinels]
        complete &= ~np.isin(table.lines, [line for each in sentinels for line in each.lines])
        sentinels = []
    used = wanted & complete & ~struck

    labels = {name: _labels_in_use(name, each[used]) for name, each in cells.items()}
    for name, each in cells.items():
        numbers = {label: number for number, label in enumerate(labels[name])}
        columns[group_numbers(name)] = np.fromiter(
            map(numbers.get, each.tolist(), repeat(-1)), int, len(each)
        )
    response = formula.left.evaluate(columns, {})
    notes = [note for name in names for note in table[name].notes]
    notes += [*about_where, *about_lines, *about_gaps]
    if stated.kind != "unknown" and len(formula.left.steps) > 1:
        notes.append(f"The noise is taken as that of the whole left side, {quoted(formula.response)}.")
    if stated.kind == "relative" and (lifted := np.abs(lift_off_zero(response[used])) > 0).any():
        notes.append(
            f"A share of a value so near zero is almost no noise, so on {on_lines(table.lines[used][lifted].tolist())} "
            "it is taken of a hundredth of the lower quartile of the values' sizes."
        )
    sd, left_out = stated.sd(response, columns), table.lines[~used]
    every = Observations(
        columns, response, sd, stated, table.lines, left_out, tuple(notes), labels, uncertain
    )
    doubts = tuple(doubt for name in names for doubt in table[name].doubts)
    units = {name: table[name].unit for name in names if table[name].unit}
    _check(data := every if used.all() else every.subset(used), formula)
    crosses = every.subset(wanted & complete & struck)
    return replace(data, struck=crosses, doubts=doubts, sentinels=tuple(sentinels), units=units)


def _complete(table: Table, gaps: dict[str, Array], wanted: Array) -> tuple[Array, list[str]]:
    complete = ~np.any(list(gaps.values()), axis=0)
    if not (missing := wanted & ~complete).any():
        return complete, []
    names = listed([quoted(name) for name, each in gaps.items() if each[wanted].any()])
    if not complete[wanted].any():
        raise InputError(f"No row is complete: every one has a missing value in {names}.")
    return complete, [
        f"Left out {counted(int(missing.sum()), 'row')} of {len(table):,} with a missing value in {names} "
        f"({on_lines(table.lines[missing].tolist())})."
    ]


def _labels_in_use(column: str, cells: Array) -> list[str]:
    labels = list(dict.fromkeys(cells.tolist()))
    if len(labels) > limits.MAX_PARAMETERS:
        raise InputError(
            f"The column {quoted(column)} has {len(labels):,} different values, and a parameter for each would "
            f"pass the limit of {limits.MAX_PARAMETERS}. To multiply by it, write *."
        )
    return labels


def _check(data: Observations, formula: Formula) -> None:
    if (undefined := ~(np.abs(data.response) < _LARGEST)).any():
        raise InputError(
            f"The left side, {quoted(formula.response)}, is undefined or too large on "
            f"{on_lines(data.lines[undefined].tolist())}. Correct or remove those rows, or change the left side."
        )
    data.noise.check(data.response, data.sd, data.lines)
    if (x_sd := data.x_sd) is not None and (x_sd < 0).any():
        raise InputError(
            f"The noise in x cannot be negative, but is on {on_lines(data.lines[x_sd < 0].tolist())}."
        )


def _uncertain_predictor(
    table: Table, formula: Formula, noise: StatedNoise, given: float | str | None
) -> UncertainPredictor | None:
    """`given` is a noise, after `name=` if the formula has several predictors."""
    if given is None or not str(given).strip():
        return None
    names, predictors = ColumnNames(table.names), formula.predictors
    if isinstance(given, str) and "=" in given and not names.loosely(given.strip(" `")):
        name, _, given = given.partition("=")
        predictors = [each for each in names.loosely(name.strip(" `")) if each in predictors]
    if len(predictors) != 1:
        raise InputError(
            "Say which of the formula's predictors has the noise, as in x=sx. They are "
            f"{listed([quoted(name) for name in formula.predictors]) or 'none'}."
        )
    stated = parse_noise(given, names, "The noise in x")
    if stated.is_estimated or not stated.is_normal:
        raise InputError("The noise in x must be a number, a column or a share such as 5%.")
    if noise.is_estimated or not noise.is_normal:
        raise InputError(
            f"With noise in {quoted(predictors[0])}, give that of {quoted(formula.response)} too, as a number, a "
            "column or a share such as 5%. The data alone cannot tell the two apart."
        )
    return UncertainPredictor(predictors[0], stated)

"""Formulas that most laboratories use, written in a table's own column names."""

import itertools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from string import Formatter

import numpy as np

from fastslow.core.errors import InputError
from fastslow.formula.formula import ColumnNames, parse_formula, short_name
from fastslow.formula.tokens import as_typed, tokenize
from fastslow.tables.columns import Column
from fastslow.tables.table import Table

COMMON = {
    "Line": "{intercept} + {slope}*{x}",
    "Decay": "{baseline} + {amplitude}*exp(-{k}*{x})",
    "Michaelis-Menten": "{Vmax}*{x}/({Km} + {x})",
    "Dose-response": "{bottom} + ({top} - {bottom})/(1 + ({x}/{ec50})^{hill})",
    "Peak": "{baseline} + {height}*exp(-({x} - {centre})^2/(2*{width}^2))",
    "Sine": "{offset} + {amplitude}*sin(2*pi*{x}/{period} + {phase})",
    "Logistic": "{plateau}/(1 + exp(-{k}*({x} - {midpoint})))",
}
_ERROR_BARS = re.compile(
    r"[sdu]_?[xy]|(?:\w+[_ ]|[xy])?(?:sd|sem?|std|err|error|sigma)(?:[_ ]?[xy])?", re.IGNORECASE
)
_LABELS = re.compile(r"(?:\w+[_ .])?(?:id|idx|index|no\.?|nr|row|#)|unnamed: ?\d+", re.IGNORECASE)


def common_formulas(table: Table, like: str = "") -> dict[str, str]:
    """With the left side and the first predictor of the formula `like`, or else the first two columns of numbers."""
    names, columns = ColumnNames(table.names), plotted_columns(table)
    x, y = (typed(name, names) for name in columns[:2]) if len(columns) > 1 else ("", "")
    try:
        formula = parse_formula(like, table.names)
    except InputError:
        pass
    else:
        y = typed(formula.response, names) if formula.response in table.names else formula.response
        others = [name for name in columns if name not in formula.columns]
        x = next((typed(name, names) for name in [*formula.predictors, *others]), "")
    return {title: f"{y} = {_filled(form, x, names)}" for title, form in COMMON.items()} if x else {}


def axes_of(table: Table, text: str) -> tuple[str, str]:
    """The columns that are a formula's x and y: the first on each side. Empty where there is none."""
    try:
        formula = parse_formula(text, table.names, (), table.has_header)
    except InputError:
        return "", ""
    return next(iter(formula.predictors), ""), next(iter(formula.left.names("column")), "")


def with_axis(table: Table, formulas: Sequence[str], axis: int, column: str) -> list[str]:
    """With this column in the place of the first formula's x (0) or y (1). If it was the other, the two swap."""
    names, old = ColumnNames(table.names), axes_of(table, formulas[0])
    if not old[axis]:  # there is nothing to replace, so it begins again with a line
        other = old[1 - axis] if old[1 - axis] not in ("", column) else None
        other = other or next((name for name in plotted_columns(table) if name != column), column)
        x, y = (typed(name, names) for name in ((other, column) if axis else (column, other)))
        return [f"{y} = {_filled(COMMON['Line'], x, names)}", *formulas[1:]]
    changes = {old[axis]: column} | ({column: old[axis]} if column == old[1 - axis] else {})
    return [_renamed(unicodedata.normalize("NFC", text), table, changes) for text in formulas]


def _renamed(text: str, table: Table, changes: Mapping[str, str]) -> str:
    names = ColumnNames(table.names)
    try:
        parameters = parse_formula(text, table.names, (), table.has_header).parameters
        tokens = tokenize(text, table.names)
    except InputError:
        return text
    for token, following in reversed(list(itertools.pairwise(tokens))):
        if token.kind in ("name", "quoted") and token.text not in parameters and following.text != "(":
            for found in (names.strictly(token.text) or names.loosely(token.text))[:1]:
                new = typed(changes[found], names) if found in changes else text[token.start : token.end]
                text = text[: token.start] + new + text[token.end :]
    return text


def plotted_columns(table: Table) -> Sequence[str]:
    """Those that hold numbers. Row names, ids, constants and error bars count only if there are too few others."""

    def is_unlikely(column: Column) -> bool:
        is_constant = len(table) > 2 and bool(np.all(column.values == column.values[0]))
        is_row_name = table.has_header and column.name == "col1"
        is_row_name |= bool(_LABELS.fullmatch(column.name)) and not np.any(column.values % 1 > 0)
        return is_constant or is_row_name or bool(_ERROR_BARS.fullmatch(short_name(column.name)))

    filled = [column for column in table.columns if not column.is_text and not column.blank.all()]
    likely = [column.name for column in filled if not is_unlikely(column)]
    return likely if len(likely) > 1 else [column.name for column in filled]


def typed(column: str, names: ColumnNames) -> str:
    """Without its unit, if that leaves no doubt."""
    return as_typed(short if names.strictly(short := short_name(column)) == [column] else column)


def _filled(form: str, x: str, names: ColumnNames) -> str:
    """A parameter that would be taken for a column gets a number."""

    def free(name: str) -> str:
        options = (f"{name}{number or ''}" for number in range(len(names.columns) + 1))
        return next(option for option in options if not names.loosely(option))

    parameters = {name: free(name) for _, name, _, _ in Formatter().parse(form) if name}
    return form.format(**parameters | {"x": x})

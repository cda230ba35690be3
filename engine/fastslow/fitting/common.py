"""Formulas that most laboratories use, written in a table's own column names."""

import re
from collections.abc import Sequence
from string import Formatter

import numpy as np

from fastslow.core.errors import InputError
from fastslow.formula.formula import ColumnNames, parse_formula, short_name
from fastslow.formula.tokens import as_typed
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


def plotted_columns(table: Table) -> Sequence[str]:
    """Those that hold numbers. Row names, constants and error bars count only if there are too few others."""

    def is_unlikely(column: Column) -> bool:
        is_constant = len(table) > 2 and bool(np.all(column.values == column.values[0]))
        is_row_name = table.has_header and column.name == "col1"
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

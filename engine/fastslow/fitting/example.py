"""The table that the Fit page opens with. Its data are synthetic."""

from importlib.resources import files

from fastslow.core.errors import InputError
from fastslow.formula.formula import ColumnNames, parse_formula, short_name
from fastslow.formula.tokens import as_typed
from fastslow.tables.table import Table

EXAMPLE_NAME = "uptake.csv"
EXAMPLE_FORMULA = "volume = a*(1 - exp(-b*pressure))"
EXAMPLE_START = {"a": 100.0, "b": 0.01}


def example_text() -> str:
    return files("fastslow.fitting").joinpath(EXAMPLE_NAME).read_text(encoding="utf-8")


def opening_formula(table: Table) -> str:
    """The example's if it suits the table; otherwise a line through the first two columns of numbers."""
    try:
        if parse_formula(EXAMPLE_FORMULA, table.names).parameters == list(EXAMPLE_START):
            return EXAMPLE_FORMULA
    except InputError:
        pass
    names = ColumnNames(table.names)
    numeric = [column.name for column in table.columns if not column.is_text][:2]
    typed = [
        as_typed(short if names.strictly(short := short_name(name)) == [name] else name) for name in numeric
    ]
    if len(typed) == 2:
        return f"{typed[1]} = intercept + slope*{typed[0]}"
    return f"{typed[0]} = level" if typed else ""

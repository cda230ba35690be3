"""The table that the Fit page opens with. Its data are synthetic."""

from importlib.resources import files

from fastslow.core.errors import InputError
from fastslow.fitting.common import common_formulas, plotted_columns, typed
from fastslow.formula.formula import ColumnNames, parse_formula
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
    if formulas := common_formulas(table):
        return formulas["Line"]
    columns = plotted_columns(table)
    return f"{typed(columns[0], ColumnNames(table.names))} = level" if columns else ""

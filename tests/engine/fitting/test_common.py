import numpy as np
import pytest

from fastslow.fitting.common import COMMON, common_formulas
from fastslow.fitting.example import opening_formula
from fastslow.formula.formula import parse_formula
from fastslow.tables.table import read_table

X = np.array([0.5, 2.0, 7.0])
# With the parameters at 1, 2, 3 and 4, in the order in which they appear.
CURVES = {
    "Line": 1 + 2 * X,
    "Decay": 1 + 2 * np.exp(-3 * X),
    "Michaelis-Menten": X / (2 + X),
    "Dose-response": 1 + 3**4 / (3**4 + X**4),
    "Peak": 1 + 2 * np.exp(-((X - 3) ** 2) / 32),
    "Sine": 1 + 2 * np.sin(2 * np.pi * X / 3 + 4),
    "Logistic": (1 + np.tanh(X - 3)) / 2,
}


@pytest.mark.parametrize("title", COMMON)
def test_no_parameter_is_taken_for_a_column(title):
    table = read_table("Elapsed time (s),Height (m),k,Offset,slope,Top\n1,2,3,4,5,6\n2,3,4,5,6,7\n")
    formula = parse_formula(common_formulas(table)[title], table.names)
    assert formula.columns == ["Height (m)", "Elapsed time (s)"]
    values = {name: number for number, name in enumerate(formula.parameters, 1)}
    assert formula.right.evaluate({"Elapsed time (s)": X}, values) == pytest.approx(CURVES[title])


def test_they_keep_the_columns_of_the_present_formula():
    table = read_table("t,u,v\n1,2,3\n2,3,5\n")
    assert common_formulas(table, "log(v) = a*u")["Line"] == "log(v) = intercept + slope*u"
    assert common_formulas(table, "v = (")["Line"] == "u = intercept + slope*t"


@pytest.mark.parametrize(
    "content", ['"x" "y"\n"1" 2.5 3\n"2" 3.5 4\n', "unused,x,y\n,1,2\n,2,3\n", "x,sx,y\n1,0.1,2\n2,0.2,3\n"]
)
def test_row_names_error_bars_and_empty_columns_are_passed_over(content):
    assert opening_formula(read_table(content)) == "y = intercept + slope*x"

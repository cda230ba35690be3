import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastslow.formula.expression import FUNCTIONS
from fastslow.formula.formula import parse_formula
from fastslow.formula.slopes import with_slopes

COLUMNS = {"x": np.array([0.3, 0.7, 1.1])}


@pytest.mark.parametrize("function", FUNCTIONS)
@settings(max_examples=3, derandomize=True, deadline=None)
@given(a=st.floats(0.2, 0.4), b=st.floats(0.6, 0.8))
def test_every_function_has_the_slopes_of_its_differences(function, a, b):
    arguments = ["a*x/b" + " + 1" * function.endswith(("acosh", "arccosh")), "b - -x^a"][
        : FUNCTIONS[function].arity
    ]
    expression = parse_formula(f"y = a*{function}({', '.join(arguments)})", ["x", "y"]).right
    point = {"a": a, "b": b}
    _, slopes = with_slopes(expression, COLUMNS, point, point)
    for name, value in point.items():
        low, high = (expression.evaluate(COLUMNS, point | {name: value + step}) for step in (-1e-6, 1e-6))
        np.testing.assert_allclose(slopes.get(name, 0), (high - low) / 2e-6, rtol=1e-6, atol=1e-8)

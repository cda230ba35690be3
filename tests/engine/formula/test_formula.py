import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from fastslow.core.wording import FormulaError
from fastslow.formula import limits
from fastslow.formula.expression import FUNCTIONS
from fastslow.formula.formula import parse_formula


def value(right, a=2.0, x=3.0):
    return parse_formula(f"y = {right} + 0*a", ["x", "y"]).right.evaluate({"x": x}, {"a": a})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("a^x^2", 512),
        ("a**-x", 0.125),
        ("x - a - 1", 0),
        ("x/a/2", 0.75),
        ("x/a*2", 3),
        ("a·x² − x⁻¹×3", 17),
        ("a*(1 - exp[-x])", 2 * (1 - math.exp(-3))),
        ("e^x", math.exp(3)),
        ("1.5e-1*.5 + sin(pi/2)", 1.075),
        ("ln(x) + LOG10(100) + log(1)", math.log(3) + 2),
        ("max(a, x) + min(a, x)*pow(2, 3) + step(x - 3) + step(-x)", 20),
        ("atan2(a, x) + erf(x) + gamma(x)", math.atan2(2, 3) + math.erf(3) + 2),
        ("9^9^9^9", math.inf),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_is_the_one_that_its_python_names(name):
    arguments = ", ".join(["a*x", "x"][: FUNCTIONS[name].arity])
    right = parse_formula(f"y = {name}({arguments})", ["x", "y"]).right
    x = np.array([-0.3, 0.0, 0.2, 0.9])
    with np.errstate(all="ignore"):
        expected = eval(right.python({"x": "x"}, {"a": "2"}, set()), {"np": np, "special": special, "x": x})
    np.testing.assert_array_equal(right.evaluate({"x": x}, {"a": 2.0}), expected)


COLUMNS = ["Température (°C)", "flow rate", "t/s", "[S]", "2020", "y", "µ"]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("flow rate = a*Température (°C)", ["flow rate", "Température (°C)"]),
        ("`flow rate` ~ a*Tempe\u0301rature", ["flow rate", "Température (°C)"]),
        ("flow_rate = a*temperature", ["flow rate", "Température (°C)"]),
        ('log(y/"2020") = a*t', ["y", "2020", "t/s"]),
        ("y = a*[S]/(2020 + t/s)", ["y", "[S]", "t/s"]),
        ("Y = a*μ", ["y", "µ"]),
    ],
)
def test_ways_to_name_a_column(text, columns):
    formula = parse_formula(text, COLUMNS)
    assert (formula.columns, formula.parameters) == (columns, ["a"])


def test_other_names_are_parameters():
    formula = parse_formula("y = lambda*x + gamma + e + τ + v", ["x", "y", "V"])
    assert formula.parameters == ["lambda", "gamma", "e", "τ", "v"]
    assert parse_formula("y = T*x", ["x", "y", "T (K)"], parameters=["T"]).parameters == ["T"]
    assert parse_formula("y = a^x/z", ["x", "y", "z", "x/z"]).predictors == ["x", "z"]


def test_a_parameter_that_looks_like_an_unused_column_is_mentioned():
    formula = parse_formula("y = a*x + b*presure", ["x", "y", "pressure"])
    assert "Did you mean the column 'pressure'?" in formula.notes[0]


@pytest.mark.parametrize("name", ["tmie", "itme", "tim", "timme", "tine", "Time"])
def test_a_slip_in_a_column_that_is_also_spelt_rightly_is_mentioned(name):
    formula = parse_formula(f"y = a*exp(-k*time) + c*{name}", ["time (s)", "y"])
    assert formula.notes == (f"{name} is fitted as a parameter. Did you mean the column 'time (s)'?",)


def test_parameters_that_are_named_after_a_column_or_rhyme_with_one_are_not_mentioned():
    assert not parse_formula("y = y0 + X*x + rate*(date - date0) + date_c", ["x", "date", "y"]).notes


@pytest.mark.parametrize(
    ("text", "pointed_at", "suggestion"),
    [
        ("volume = a*exq(pressure)", "exq", "volume = a*exp(pressure)"),
        ("volume = a*presure", "presure", "volume = a*pressure"),
        ("volme = a*pressure", "volme", "volume = a*pressure"),
        ("volume = a*x + b", "x", "volume = a*pressure + b"),
        ("volume = a*2pressure", "", "volume = a*2*pressure"),
        ("volume = a pressure", " ", "volume = a*pressure"),
        ("volume = a(1 - pressure)", "a", "volume = a*(1 - pressure)"),
        ("volume = a*(1 - pressure", "(", "volume = a*(1 - pressure)"),
        ("volume = a*pressure)", ")", "volume = a*pressure"),
        ("volume = a*pressure^0,5", ",", "volume = a*pressure^0.5"),
        ("volume = a*np.exp(pressure)", "np.", "volume = a*exp(pressure)"),
        ("volume(pressure) = a*pressure", "volume(pressure)", "volume = a*pressure"),
        ("a*pressure", "", "volume = a*pressure"),
        ("volume = a*pressure +", "", None),
        ("volume = a*exp", "exp", None),
        ("volume = a*max(pressure)", "max", None),
        ("volume = a = pressure", "=", None),
        ("volume = 2*pressure", "2*pressure", None),
        ("volume = a*pressure.real", ".", None),
        ("volume = a; import os", ";", None),
    ],
)
def test_a_mistake_is_pointed_at(text, pointed_at, suggestion):
    with pytest.raises(FormulaError) as raised:
        parse_formula(text, ["pressure", "volume"])
    error = raised.value
    assert (text[error.start : error.end], error.suggestion) == (pointed_at, suggestion)
    assert error.pointer.split("\n")[1].index("^") == error.start


@pytest.mark.parametrize(
    ("right", "linear"),
    [
        ("a*exp(-b*x) - c/x", ["a", "c"]),
        ("a*b*x", ["a"]),
        ("(a + b*x)/(1 + c*x)", ["a", "b"]),
        ("a*x + a^2", []),
    ],
)
def test_linear_parameters(right, linear):
    assert parse_formula(f"y = {right}", ["x", "y"]).right.linear_parameters() == linear


def test_a_shared_short_name_is_not_guessed():
    with pytest.raises(FormulaError, match="any of the columns"):
        parse_formula("y = a*T", ["y", "T (K)", "T (°C)"])


@pytest.mark.parametrize(
    "right",
    [
        "(" * 500 + "a" + ")" * 500,
        "-" * 1500 + "a",
        "a^" * 900 + "a",
        "a+" * limits.MAX_FORMULA_LENGTH + "a",
        "+".join(f"b{i}" for i in range(limits.MAX_PARAMETERS + 1)),
    ],
    ids=["brackets", "signs", "powers", "length", "parameters"],
)
def test_limits(right):
    with pytest.raises(FormulaError, match="the limit of"):
        parse_formula(f"y = {right}", ["x", "y"])


def test_the_longest_and_deepest_formulas_work():
    assert value("+".join(["x"] * 990)) == 2970
    assert value("(" * limits.MAX_NESTING + "x" + ")" * limits.MAX_NESTING) == 3


def combine(inner):
    binary = st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner).map("".join)
    return binary | inner.map("({})".format) | inner.map("-{}".format)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.recursive(st.sampled_from(["a", "x"]), combine, max_leaves=8))
def test_precedence_is_pythons_in_both_directions(text):
    names = {"a": np.float64(1.3), "x": np.float64(0.7)}
    right = parse_formula(f"y = {text} + 0*a", ["x", "y"]).right
    with np.errstate(all="ignore"):
        expected, written = eval(text, names), eval(right.python({"x": "x"}, {"a": "a"}, set()), names)
    np.testing.assert_allclose([right.evaluate(names, names), written], expected, rtol=1e-12, atol=1e-15)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from([*"yxa2e=+-*/^(),.`[]² '_", "exp(", "y=", "max("]), max_size=12))
def test_any_text_is_parsed_or_pointed_at(pieces):
    for text in ("".join(pieces), "y=a*x+" + "".join(pieces)):
        with contextlib.suppress(FormulaError):
            formula = parse_formula(text, ["x", "y"])
            assert (
                formula.right.evaluate({"x": 1.0, "y": 1.0}, dict.fromkeys(formula.parameters, 1.0)).shape
                == ()
            )


@pytest.mark.parametrize(("text", "mended"), [("y = mx + b", "y = m*x + b"), ("y = kx", "y = k*x")])
def test_a_product_written_as_one_word_keeps_its_factor(text, mended):
    with pytest.raises(FormulaError) as raised:
        parse_formula(text, ["x", "y"])
    assert raised.value.suggestion == mended


def test_a_response_on_both_sides_is_mentioned():
    assert "on both sides" in parse_formula("y = a*x + b*y", ["x", "y"]).notes[0]


def test_a_concentration_in_brackets_needs_no_unit():
    formula = parse_formula("v = Vmax*[S]/(Km + [S])", ["[S] (mM)", "v (µmol/min)"])
    assert (formula.parameters, formula.predictors) == (["Vmax", "Km"], ["[S] (mM)"])


def test_a_suggestion_mends_every_use_of_a_name():
    with pytest.raises(FormulaError) as raised:
        parse_formula("rate = a*dosse/(b + dosse)", ["dose", "rate"])
    assert raised.value.suggestion == "rate = a*dose/(b + dose)"


def test_pi_as_a_spreadsheet_writes_it():
    assert value("2*PI()*SQRT(x)") == pytest.approx(2 * math.pi * 3**0.5)


@pytest.mark.parametrize(
    ("text", "left", "right"),
    [
        ("-Im(Z)/Ohm = a*Re(Z)/Ohm", "-Im(Z)/Ohm", ["Re(Z)/Ohm"]),
        ("Re(Z) = a + b*(-Im(Z))", "Re(Z)/Ohm", ["-Im(Z)/Ohm"]),
        ("55501_00060_00003 = a*2theta - 2*b", "55501_00060_00003", ["2theta"]),
        ("(A-B)/C = a*1/T + 21/b", "(A-B)/C", ["1/T"]),
        ("x = a -x*b", "x", ["x"]),
    ],
)
def test_names_that_begin_with_a_sign_or_a_digit_need_no_quotes(text, left, right):
    columns = ["-Im(Z)/Ohm", "Re(Z)/Ohm", "55501_00060_00003", "2theta", "(A-B)/C", "1/T", "x", "-x"]
    formula = parse_formula(text, columns)
    assert (formula.response, formula.predictors) == (left, right)


@pytest.mark.parametrize(
    ("text", "mended"), [("400 = a*x", "`400` = a*x"), ("y = a + b*400", "y = a + b*`400`")]
)
def test_a_name_that_does_need_them_gets_a_hint(text, mended):
    with pytest.raises(FormulaError, match="in backquotes") as raised:
        parse_formula(text, ["x", "y", "400"])
    assert raised.value.suggestion == mended

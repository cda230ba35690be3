import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from fastslow.fitting.editing import edit

PRIOR = {"a": stats.lognorm(0.5, scale=2), "b": stats.gamma(2), "n": 3}
PROBLEM = fs.Problem(lambda a, b, n: [a, b, len(range(n))], [1, 2, 3], 1, PRIOR)


@pytest.mark.parametrize(
    ("lower", "upper", "prior", "law"),
    [
        ("", "", "normal(1, 2)", stats.norm(1, 2)),
        ("0.5", "", "normal(1, 2)", stats.norm(1, 2)),
        ("", "3", "halfnormal(2)", stats.halfnorm(scale=2)),
        ("", "3", "lognormal(4, 0.7)", stats.lognorm(0.7, scale=4)),
        ("1", "3", "", PRIOR["a"]),
        ("1", "3", "flat", stats.uniform(0, 10)),
    ],
)
def test_a_typed_prior_is_that_law_cut_to_the_bounds_and_so_is_its_python(lower, upper, prior, law):
    edited = edit(PROBLEM, {"a": ("", lower, upper, prior)})
    written = PROBLEM.replace(prior={"a": eval(edited.sources["a"], {"stats": stats})})
    low, high = law.cdf([float(lower or "-inf"), float(upper or "inf")])
    scores = np.array([-2.0, 0, 1])
    for problem in edited.problem, written:
        values = problem.prior.laws[0].value(scores)
        assert values == pytest.approx(law.ppf(low + (high - low) * stats.norm.cdf(scores)), rel=1e-6)


def test_a_number_fixes_a_parameter_and_a_count_stays_whole():
    edited = edit(PROBLEM, {"a": ("", "", "", "-2.5"), "n": ("", "", "", "4"), "b": ("7", "", "", "")})
    assert edited.start == {"b": 7}
    assert edited.problem.evaluate([[1.0]]).tolist() == [[-2.5, 1, 4]]


@pytest.mark.parametrize(
    ("name", "texts", "said"),
    [
        ("b", ("", "1", "", ""), "Type a prior"),
        ("n", ("1", "", "", ""), "is fixed"),
        ("a", ("-1", "", "", ""), "puts a"),
    ],
)
def test_what_cannot_be_done_is_refused(name, texts, said):
    with pytest.raises(fs.InputError, match=said):
        edit(PROBLEM, {name: texts})

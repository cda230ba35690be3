"""Fixed parameters, flat ones among named priors, and priors whose quantiles are slow."""

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from fastslow.core.between import Between
from fastslow.core.laws import Law
from fastslow.core.misreadings import lost_digits

T = np.linspace(0, 4, 12)
DATA = 2 * np.exp(-0.7 * T) + 0.5


class Wedge(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * x


LAWS = [
    stats.vonmises(1),
    stats.halfnorm(scale=3),
    stats.gamma(0.3),
    stats.beta(0.4, 0.3),
    stats.cauchy(1, 1e-6),
    stats.loguniform(1e-9, 1e3),
    stats.triang(0.3),
    stats.truncnorm(-1, 2, 1e6, 1),
    stats.weibull_max(2),
    stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3]), density=True)(),
    stats.Uniform(a=1, b=2),
    Wedge(a=0, b=1)(),
]


@pytest.mark.parametrize("law", LAWS, ids=range(len(LAWS)))
def test_a_table_inverts_the_distribution_function(law):
    scores = np.random.default_rng(0).uniform(-4, 4, 40)
    quick = Law(law, "x")
    np.testing.assert_allclose(
        law.cdf(quick.value(scores)), stats.norm.cdf(scores), atol=3e-5 if law is LAWS[3] else 3e-6
    )
    assert np.all(np.diff(quick.value(np.linspace(-7, 7, 29))) >= 0)


def test_a_slow_quantile_function_is_asked_a_few_times_and_never_again():
    asked = []

    class Counted(type(stats.vonmises)):
        def _ppf(self, q, kappa):
            asked.append(q.size)
            return super()._ppf(q, kappa)

    result = fs.solve(fs.Problem(lambda angle: angle, 0.5, 10, {"angle": Counted(name="counted")(1)}))
    assert sum(asked) < 50
    assert result.sd[0] == pytest.approx(stats.vonmises(1).std(), rel=0.06)
    assert np.abs(result.samples).max() < np.pi


@pytest.mark.parametrize(
    ("model", "vectorized"),
    [
        (lambda size, rate, floor: size * np.exp(-rate * T) + floor, False),
        (lambda p: p[0] * np.exp(-p[1] * T) + p["floor"], False),
        (lambda p: p[:, :1] * np.exp(-p[:, 1:2] * T) + p[:, 2:], True),
    ],
)
@pytest.mark.parametrize("start", [None, [1, 0.7, 1], [1, 1], {"size": 1, "rate": 0.7, "floor": 1}])
def test_a_fixed_parameter_reaches_the_model_and_not_the_samples(model, vectorized, start):
    prior = {"size": stats.norm(0, 100), "rate": 0.7, "floor": stats.norm(0, 100)}
    result = fs.solve(fs.Problem(model, DATA, 0.01, prior, start, vectorized), "map")
    assert result.names == ("size", "floor")
    np.testing.assert_allclose(result.map, [2, 0.5], rtol=1e-5)
    assert "Fixed: rate = 0.7" in str(result)


def test_a_fixed_whole_number_can_count():
    problem = fs.Problem(
        lambda a, terms: sum(a for _ in range(terms)), 6, 1e-3, {"a": stats.norm(), "terms": 3}
    )
    assert fs.solve(problem, "map").map == pytest.approx([2], rel=1e-5)


def test_flat_and_bounded_parameters_beside_a_named_prior():
    prior = {"free": None, "positive": (0, None), "boxed": (0, 1), "named": stats.norm(0, 1)}
    problem = fs.Problem(lambda p: p, [5, -0.5, 0.2, 2], 1, prior, {"free": 1, "positive": 1})
    laws = [
        stats.norm(5),
        stats.truncnorm(0.5, np.inf, -0.5),
        stats.truncnorm(-0.2, 0.8, 0.2),
        stats.norm(1, 0.5**0.5),
    ]
    result = fs.solve(problem)
    assert result.converged
    for samples, law in zip(result.samples.T, laws, strict=True):
        assert stats.kstest(samples.ravel(), law.cdf).statistic < 0.04
    best = fs.solve(problem, "map")
    assert (best.map[1], best.warnings[0].code) == (0, "on-bound")
    assert np.isnan(best.interval[1]).all()
    with pytest.raises(fs.InputError, match="cannot keep to a bound"):
        fs.Run(problem)


def test_replacing_part_of_a_prior_fixes_and_frees_parameters():
    flat = fs.Problem(lambda size, rate, floor: size * np.exp(-rate * T) + floor, DATA, 0.01, start=[1, 1, 1])
    held = flat.replace(prior={"floor": 0.5, "rate": stats.uniform(0, 0.9)})
    assert (held.names, held.start.tolist()) == (("size", "rate"), [1, 0.45])
    np.testing.assert_allclose(fs.solve(held, "map").map, [2, 0.7], rtol=1e-3)
    assert held.replace(prior={"floor": None}).names == flat.names
    np.testing.assert_allclose(fs.solve(flat.replace(data=DATA + 1), "map").map, [2, 0.7, 1.5], rtol=1e-6)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"a": 1}, "fixes every"),
        ({"a": np.nan, "b": None}, "finite"),
        ({"a": (2, 1)}, r"\(low, high\)"),
        ({"a": None}, "start is needed"),
    ],
)
def test_bad_entries_are_named(prior, message):
    with pytest.raises(fs.InputError, match=message):
        fs.Problem(lambda p: p, 1, 1, prior)


def half_normal_log_survival(x):
    return np.log(2) + stats.norm.logsf(x)


@pytest.mark.parametrize(
    ("law", "log_survival"),
    [
        (stats.truncnorm(0, np.inf), half_normal_log_survival),
        (stats.truncnorm(0, 100), half_normal_log_survival),
        (stats.truncnorm(-3.4e38, 3.4e38), stats.norm.logsf),
        (stats.truncate(stats.Normal(), 0), half_normal_log_survival),
        (stats.maxwell(), lambda x: stats.chi2.logsf(x**2, 3)),
        (stats.truncexpon(1e4), np.negative),
    ],
)
def test_a_tail_keeps_its_digits_where_scipy_s_quantiles_do_not(law, log_survival):
    scores, quick = np.array([0.5, 5.9, 6.1, 9, 30]), Law(law, "x")
    values = quick.value(scores)
    np.testing.assert_allclose(log_survival(values), stats.norm.logsf(scores), rtol=1e-5)
    np.testing.assert_allclose(quick.score(values), scores, rtol=1e-5)


@pytest.mark.parametrize("datum", [9, 60])
def test_data_far_in_a_prior_s_tail(datum):
    problem = fs.Problem(lambda a: [a] * 5, [datum] * 5, 0.1, {"a": stats.truncnorm(0, np.inf)})
    result = fs.solve(problem, "map", search="local")
    assert result.converged
    assert (result.map[0], result.sd[0]) == pytest.approx((datum * 500 / 501, 501**-0.5), abs=2e-4)


@pytest.mark.parametrize("wide", [(-3.4e38, 3.4e38), (-1e15, 3e15), stats.uniform(-1e30, 2e30)])
def test_bounds_that_stand_for_none_lose_no_digits(wide):
    result = fs.solve(fs.Problem(lambda slope: slope * T, 2 * T, 0.05, {"slope": wide}), "map")
    assert (result.map[0], result.sd[0]) == pytest.approx((2, 0.05 / np.linalg.norm(T)), rel=1e-4)


@pytest.mark.parametrize(
    ("law", "score", "lost"),
    [
        (stats.triang(0.5, -1e20, 2e20), 0, True),
        (stats.laplace(), 38, True),
        (stats.uniform(-9, 18), 0, False),
    ],
)
def test_a_prior_that_cannot_resolve_the_answer_is_named(law, score, lost):
    prior = fs.Problem(lambda a: a, 1, 1, {"a": law}).prior
    assert (lost_digits(prior, ["a"], np.array([score], float), np.array([0.01])) is not None) == lost


@pytest.mark.parametrize(("low", "width"), [(0, 9), (-0.3, 1e-5), (1.7e9, 1 / 3)])
def test_two_bounds_are_scipys_uniform_law_to_the_bit(low, width):
    ours, theirs = Between(low, width), stats.uniform(low, width)
    shares = np.append(np.random.default_rng(0).random(50), [0, 1, 1e-9, np.nan])
    values = np.append(low + width * shares, [low - width, low + 2 * width, np.inf, -np.inf])
    for name, given in {"ppf": shares, "isf": shares, "cdf": values, "sf": values, "logpdf": values}.items():
        np.testing.assert_array_equal(getattr(ours, name)(given), getattr(theirs, name)(given))
    assert (ours.support(), ours.std()) == (theirs.support(), theirs.std())

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastslow as fs
from fastslow.figures.backends import for_page
from fastslow.results import plots
from fastslow.results.series import series_fits
from support import ROOT

T = np.array([3.0, 1, 2, 5, 4, 6, 7, 8, 9, 10])
TABLE = pd.DataFrame(
    {"mass": 2 * T * np.exp(0.1 * np.cos(3 * T)), "count": 3 * T + T % 2}, pd.Index(T, name="day")
)
TABLE.loc[5.0, "mass"] = np.nan


@pytest.fixture(autouse=True)
def without_matplotlib():
    with for_page():
        yield


@pytest.fixture(scope="module")
def result():
    noise = {"mass": fs.noise.LogNormal(stats.halfnorm(scale=0.2)), "count": fs.noise.Poisson()}
    prior = {"a": stats.uniform(1, 2), "b": (0, None), "c": 1}
    problem = fs.Problem(
        lambda a, b, c: np.outer(c * T, [a, b]), TABLE, noise=noise, prior=prior, start=[2, 2]
    )
    return fs.solve(problem, budget=1500)


def layer(plot, role):
    return next(each for each in plot if each.group == role).array()


def test_each_series_is_drawn_against_its_labels_with_its_gaps_and_noise(result):
    mass, count, residuals = plots.fit(result.problem, result.predict())
    table = TABLE.sort_index()
    assert layer(mass, "Data") == pytest.approx(table["mass"].dropna().reset_index().to_numpy())
    assert layer(mass, "Gaps")[:, 0].tolist() == [5]
    assert layer(mass, "Curve")[:, 1] == pytest.approx(result.map[0] * np.sort(T))
    options = [plot.opts.get("plot", backend="bokeh").kwargs for plot in (mass, count, residuals)]
    assert [each["logy"] for each in options] == [True, False, False]
    assert (options[1]["ylabel"], options[2]["xlabel"]) == ("count", "day")
    assert "Bars" not in [each.group for each in mass]
    assert layer(count, "Bars")[:2, 1] == pytest.approx([2, 6])
    assert (
        np.sign(layer(residuals, "Data")[:, 1]).tolist()
        == np.sign((table["mass"] - result.map[0] * table.index).dropna()).tolist()
    )


def test_pairs_and_traces_take_names_and_shade_the_priors_that_there_are(result):
    figure = plots.pairs(result.problem, result)
    _, low, high = layer(figure, "Prior").T
    heights = (high - low).reshape(3, -1)[:, :-1]
    assert np.ptp(heights[0]) < 1e-9 < heights[0, 0] and np.isnan(heights[1]).all()
    assert (np.diff(heights[2]) <= 0).all() and heights[2, 0] > heights[2, -1]
    assert layer(plots.traces(result.problem, result, ["b"]), "Names")[0, 2].startswith("b   (ESS")
    with pytest.raises(fs.InputError, match="'c' is fixed"):
        plots.pairs(result.problem, result, ["a", "c"])


def test_a_best_fit_to_many_points_is_thinned_with_its_outlier_and_costs_no_call():
    x = np.linspace(0, 1, 20_000)
    y = 2 * x + np.random.default_rng(0).normal(0, 0.1, len(x))
    y[12_345] = 9
    best = fs.solve(fs.Problem(lambda a: a * x, y, 0.1, start=[1]), "map")
    before = best.evaluations
    data = layer(next(iter(plots.fit(best.problem, best.prediction_at_hand()))), "Data")
    assert len(data) <= 5000 and data[:, 1].max() == 9 and best.evaluations == before
    with pytest.raises(fs.InputError, match="no samples"):
        best.plot("traces")


def test_the_lynx_and_hare_have_the_least_squares_noise_of_each_species():
    problem = fs.load_problem(ROOT / "assets" / "lynx_hare.py")
    best = fs.solve(problem, "map")
    assert best.converged and best.names[6:] == ("noise sd (hare)", "noise sd (lynx)")
    reference = fs.problems.lynx_hare().known.reference
    assert (np.abs(best.map[:6] - reference.map) < 0.5 * reference.sd).all()
    for fit, level in zip(series_fits(problem, best.prediction_at_hand()), best.map[6:], strict=True):
        assert fit.log and fit.x[0] == 1900
        assert level == pytest.approx(np.sqrt(np.sum(np.log(fit.y / fit.best) ** 2) / (21 - 3)), rel=1e-3)

import numpy as np
import pytest
from scipy.stats import norm

from fastslow import problems
from fastslow.studies.snapshots.data_and_model import data_and_model

WITHOUT_DATA = ("two_hills", "funnel", "hills")


@pytest.mark.parametrize("key", [key for key in problems.PROBLEMS if key not in WITHOUT_DATA])
def test_the_points_drawn_are_the_outputs_of_the_model(key):
    kind = problems.PROBLEMS[key]
    problem = kind(**kind.live).problem()
    theta = problem.start + 0.001
    shown = data_and_model(problem, theta)
    np.testing.assert_allclose(shown.model[:, 1], np.clip(problem.evaluate(theta)[0], *shown.window[1]))
    assert (
        np.nanmin(shown.noise[:, 1]) < problem.data.min() <= problem.data.max() < np.nanmax(shown.noise[:, 1])
    )
    if len(shown.curve):
        np.testing.assert_allclose(np.interp(shown.model[:, 0], *shown.curve.T), shown.model[:, 1], atol=0.01)


def test_the_title_says_whether_the_model_meets_the_data():
    titles = [data_and_model(problems.linear(), np.full(3, value)).title for value in (1.0, 0.0, -9.0)]
    assert [title.partition(": ")[2] for title in titles] == ["within the noise", "apart", "far apart"]


def test_a_problem_without_data_says_so_and_shows_its_density():
    funnel = data_and_model(problems.funnel(), np.array([2.0, 1.0]))
    x, height = funnel.curve.T
    np.testing.assert_allclose(height, norm.pdf(x, 0, np.e) / norm.pdf(0, 0, np.e))
    hills = data_and_model(problems.two_hills(), np.zeros(2))
    assert np.interp([0, 3, 6], *hills.curve.T) == pytest.approx(
        [1, 0, 1], abs=0.01
    )  # equally high, in two dimensions
    assert all(shown.title.startswith("No data") and not len(shown.data) for shown in (funnel, hills))

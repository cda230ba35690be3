"""What the data determined, a posterior far outside its prior, and the report that tells of them."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import fastslow as fs


def direct(data, sd, prior):
    return fs.solve(fs.Problem(lambda p: np.asarray(p), data, sd, prior, start=None), "map")


def test_each_deviation_is_set_beside_its_priors():
    prior = {"a": stats.norm(0, 2), "b": (0, 12), "c": None, "d": stats.cauchy()}
    problem = fs.Problem(lambda p: np.asarray(p), [0, 6, 0, 0], [2, 0.1, 1, 0.01], prior, start={"c": 1})
    result = fs.solve(problem, "map")
    assert result.sd_ratio == pytest.approx(
        [0.5**0.5, 0.1 / 12**0.5, np.nan, 0.01 / 1.837], rel=0.01, nan_ok=True
    )
    assert "sd/prior" in repr(result) and result.to_dict()["parameters"]["c"]["sd_ratio"] is None


@pytest.mark.parametrize(
    ("datum", "prior", "deviations"),
    [
        (11.0, stats.norm(), 11),
        (3.0, stats.norm(), None),
        (0.01, stats.lognorm(1), 4.6),
        (0.01, (0, 1000), None),
        (0.01, stats.halfnorm(scale=1000), None),
    ],
)
def test_only_a_tail_of_the_prior_is_far_outside_it(datum, prior, deviations):
    result = direct([datum], 1e-4, {"a": prior})
    found = [each.figures["deviations"] for each in result.warnings if each.code == "outside-prior"]
    assert found == pytest.approx([deviations] if deviations else [], rel=0.01)


def test_so_is_a_point_against_its_correlations_and_a_cell_of_a_field():
    prior = stats.multivariate_normal([0, 0], [[1, 0.99], [0.99, 1]])
    assert direct([1, -1], 0.01, prior).says("outside-prior")
    assert not direct([2, 2], 0.01, prior).says("outside-prior")
    problem = fs.Problem(lambda k: k[:1], [8], 0.1, {"k": fs.Field((6,))})
    assert fs.solve(problem, emulate=True, budget=20).says("outside-prior")


def test_a_report_holds_what_it_is_given_and_pairs_what_the_data_determined(tmp_path):
    def model(p):
        return {"y": p[:, 8:], "sum": p[:, 8] + p[:, 9], "path": np.cumsum(p, axis=1)}

    names = [f"p{i}" for i in range(10)]
    problem = fs.Problem(model, {"y": [1, 2]}, 0.1, dict.fromkeys(names, stats.norm()), vectorized=True)
    result = fs.solve(problem, ess=400)
    from fastslow.results.plots import best_determined

    assert best_determined(result, np.arange(10), 2) == [8, 9]
    assert "8 best determined" in result.plot("pairs").opts.get("plot", backend="bokeh").kwargs["title"]
    (mine := Figure()).subplots().plot([1, 2])
    path, calls = tmp_path / "out.html", result.evaluations
    extras = {"derived": {"gap": lambda p8, p9: p9 - p8}, "figures": {"Mine <i>": mine}, "parameters": ["p8"]}
    result.report(path, "A <b>", "First.\n\n<script>", **extras)
    text = path.read_text()
    assert "<h1>A &lt;b&gt;</h1>" in text and "<p>&lt;script&gt;</p>" in text and "<h2>Mine &lt;i&gt;" in text
    assert f'<td>sum</td><td class="number">{result.forecast("sum").mean:.4g}' in text
    assert "<td>gap</td>" in text and "The forecast path" in text and result.evaluations == calls
    with pytest.raises(fs.InputError, match="must be Matplotlib's"):
        result.report(path, figures=[3])

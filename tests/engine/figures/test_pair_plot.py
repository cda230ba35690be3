import numpy as np
import pytest
from scipy.stats import norm

from fastslow.figures.pairs import PITCH, pair_plot

SAMPLES = np.random.default_rng(0).multivariate_normal([0, 50], [[1, -2.4], [-2.4, 9]], 100_000)


def layer(plot, role):
    (found,) = (each for each in plot if each.group == role)
    return found.array()


def test_a_tile_holds_the_pair_where_its_ticks_say():
    plot = pair_plot(["a", "b"], SAMPLES, np.array([0, 50]))
    dots = layer(plot, "Samples")
    dots = dots[np.isfinite(dots).all(axis=1)]
    ticks = plot.opts.get(backend="bokeh").kwargs
    for column, name, mean, sd in (0, "xticks", 0, 1), (1, "yticks", 50, 3):
        places, values = np.array(
            [(at, float(text.replace("−", "-"))) for at, text in ticks[name] if at < 1]
        ).T
        read = np.polyval(np.polyfit(places, values, 1), dots[:, column])
        assert (read.mean(), read.std()) == pytest.approx((mean, sd), abs=0.1 * sd)
    assert np.corrcoef(dots.T)[0, 1] == pytest.approx(-0.8, abs=0.04)


def test_a_prior_is_on_the_scale_of_its_histogram():
    plot = pair_plot(["a", "b"], SAMPLES, np.array([0, 50]), priors=[None, norm(50, 6).pdf])
    (x, _, prior), (at, _, bars) = layer(plot, "Prior").T, layer(plot, "Marginals").T
    assert np.nanmin(x) == PITCH
    assert np.nanmax(prior) / np.nanmax(bars[at >= PITCH]) == pytest.approx(3 / 6, rel=0.05)


def test_a_histogram_starts_at_a_bound():
    plot = pair_plot(["a"], np.abs(SAMPLES[:, :1]), np.zeros(1), np.array([[0], [np.inf]]))
    heights = layer(plot, "Marginals")[:, 2]
    assert heights[0] == pytest.approx(np.nanmax(heights), rel=0.03)

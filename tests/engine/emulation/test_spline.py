import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import RBFInterpolator

from fastslow.emulation.scatter import Scatter
from fastslow.emulation.spline import Smoother, Spline


def test_it_is_scipys_cubic_spline_when_it_is_not_flat():
    rng = np.random.default_rng(0)
    centres, values, points = rng.normal(size=(25, 3)), rng.normal(size=(25, 2)), rng.normal(size=(9, 3))
    weights = rng.uniform(0.2, 1, 25)
    spline = Spline(smoother := Smoother(centres, weights, 0.0), 1e-3)
    peer = RBFInterpolator(
        centres, values, kernel="cubic", degree=1, smoothing=1e-3 * smoother.size / weights**2
    )
    assert np.allclose(spline.basis(points) @ spline.coefficients(values), peer(points))
    assert np.allclose(spline.shares(points) @ values, peer(points))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 4), st.sampled_from([0.0, 1.5, 4.0]))
def test_its_misses_are_those_of_fitting_again(seed, dim, flatness):
    rng = np.random.default_rng(seed)
    centres, values, weights = rng.normal(size=(14, dim)), rng.normal(size=(14, 1)), rng.uniform(0.3, 1, 14)
    whole, part = Smoother(centres, weights, flatness), Smoother(centres[1:], weights[1:], flatness)
    predicted = Spline(part, 1e-4 * whole.size / part.size).shares(centres[:1]) @ values[1:]
    assert np.allclose(Spline(whole, 1e-4).misses(values)[0], values[0] - predicted[0], atol=1e-6)


def test_scatter_is_whitened_with_its_correlations():
    rng = np.random.default_rng(0)
    root = np.array([[2, 0, 0], [1.8, 0.5, 0], [0, 0, 0.3]])
    matrix, log_determinant = Scatter.of(rng.normal(size=(1500, 3)) @ root.T).whiten(np.eye(3), 1)
    total = np.eye(3) + root @ root.T
    assert np.allclose(matrix.T @ total @ matrix, np.eye(3), atol=0.1)
    assert np.isclose(log_determinant, np.linalg.slogdet(matrix)[1])

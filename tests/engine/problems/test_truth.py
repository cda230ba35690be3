import numpy as np
import pytest
from scipy import integrate

import fastslow as fs
from fastslow.problems.truth import truth
from support import reference


def test_elliptic():
    known, found = reference("elliptic"), truth(fs.problems.elliptic())
    np.testing.assert_allclose(found.maps, [known["map"]], atol=2e-8, rtol=0)
    np.testing.assert_allclose(found.mean, known["mean"], rtol=1e-7)
    np.testing.assert_allclose(found.cov, known["cov"], rtol=1e-5)


@pytest.mark.parametrize("case", [0, 1])
def test_bimodal(case):
    known = reference("bimodal")[case]
    found = truth(fs.problems.bimodal(known["y"]))
    np.testing.assert_allclose(np.abs(np.diff(found.maps)), [[known["gap_at_modes"]]] * 2, rtol=1e-8)
    assert [1, -1] @ found.cov @ [1, -1] == pytest.approx(known["mean_squared_gap"], rel=1e-6)


@pytest.mark.parametrize("nu", [0.05, 1, 2.5])
def test_rugged_factorises_into_integrals_over_a_line(nu):
    x = np.linspace(-6, 8, 400_001)
    potential = ((x + 0.1 * np.sin(30 * x) - 1) / 0.3) ** 2 / 2 + x**2 / 8
    density = np.exp(-(potential - potential.min()) / nu**2)
    density /= integrate.trapezoid(density, x)
    mean = integrate.trapezoid(x * density, x)
    found = truth(fs.problems.rugged(), nu)
    np.testing.assert_allclose(found.maps, [[x[potential.argmin()]] * 2], atol=1e-4)
    np.testing.assert_allclose(found.mean, mean, rtol=2e-3)
    np.testing.assert_allclose(found.sd**2, integrate.trapezoid((x - mean) ** 2 * density, x), rtol=5e-3)


def test_linear_and_banana():
    np.testing.assert_allclose(
        truth(fs.problems.linear(3), 0.5).cov, np.diag([1, 1 / 9, 1 / 81]) / 4, atol=1e-7
    )
    assert truth(fs.problems.banana()).cov[0, 0] == pytest.approx(0.669, abs=5e-4)


def test_the_torus_has_four_exact_fits_and_its_error_is_periodic():
    problem = fs.problems.torus()
    found = truth(problem)
    np.testing.assert_allclose(problem.evaluate(found.maps), [[0.5, 0.3]] * 4, atol=1e-9)
    np.testing.assert_allclose(found.error(found.maps + np.array([2 * np.pi + 0.01, -4 * np.pi])), 0.01)


@pytest.mark.parametrize("name", ["elliptic", "bimodal", "linear", "banana", "rugged", "torus"])
def test_the_window_holds_the_mass(name):
    found = truth(getattr(fs.problems, name)(), 0.7)
    x, y = (np.linspace(*found.window(coordinate), 300) for coordinate in (0, 1))
    marginal = integrate.trapezoid(found.density(x, y), y, axis=0)
    assert integrate.trapezoid(marginal, x) == pytest.approx(1, abs=4e-3)
    assert integrate.trapezoid(np.abs(marginal - found.marginal(x, 0)), x) < 0.03

"""NIST's Statistical Reference Datasets for nonlinear regression, against their certified values."""

import re

import numpy as np
import pytest
from numpy import exp
from numpy.polynomial.polynomial import polyval

import fastslow as fs
from support import shared

MODELS = {
    "BoxBOD": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Chwirut2": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "Gauss1": lambda b, x: (
        b[0] * exp(-b[1] * x) + sum(b[i] * exp(-((x - b[i + 1]) ** 2) / b[i + 2] ** 2) for i in (2, 5))
    ),
    "Kirby2": lambda b, x: polyval(x, b[:3]) / polyval(x, [1, *b[3:]]),
    "Lanczos3": lambda b, x: sum(b[i] * exp(-b[i + 1] * x) for i in (0, 2, 4)),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Thurber": lambda b, x: polyval(x, b[:4]) / polyval(x, [1, *b[4:]]),
}


def read(name):
    text = shared(f"nist/{name}.dat").read_text()
    table = np.loadtxt(re.findall(r"^\s*b\d+ =(.*)$", text, re.M))
    certified_noise = float(re.search(r"Residual Standard Deviation:\s*(\S+)", text)[1])
    y, x = np.loadtxt(text.splitlines()[60:]).T
    return x, y, table, certified_noise


@pytest.mark.parametrize("true_noise", [True, False])
@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", MODELS)
def test_certified_values_and_deviations(name, start, true_noise):
    x, y, table, certified_noise = read(name)
    noise = certified_noise if true_noise else 1.0
    result = fs.solve(fs.Problem(lambda b: MODELS[name](b, x), y, noise, start=table[:, start]), "map")
    assert result.converged
    np.testing.assert_allclose(result.map, table[:, 2], rtol=1e-6)
    np.testing.assert_allclose(result.sd * certified_noise / noise, table[:, 3], rtol=1e-3)


def test_samples_reach_along_a_narrow_curved_ridge():
    """The ridge curves, but the model is nearly linear along it, so the certified deviations hold."""
    x, y, table, noise = read("MGH10")
    result = fs.solve(fs.Problem(lambda b: MODELS["MGH10"](b, x), y, noise, start=table[:, 1]), budget=15_000)
    assert result.converged
    np.testing.assert_allclose(result.sd, table[:, 3], rtol=0.05)

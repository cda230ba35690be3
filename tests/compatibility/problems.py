"""The problems of the saved samples. A saved file is checked against its problem, so these never change."""

import numpy as np
from scipy import stats

import fastslow as fs

TIMES = np.linspace(0, 4, 6)
AMOUNTS = np.array([2.02, 1.12, 0.68, 0.35, 0.24, 0.11])
YEARS = np.arange(1990.0, 2021, 5)
PEOPLE = 1e6 * np.array([1.204, 1.395, 1.631, 1.886, 2.183, 2.549, 2.973])
PEOPLE_SD = 12_800
WALL = 0.72
WIDTHS = np.linspace(0.5, 2, 12)


def decay(amount, rate):
    return amount * np.exp(-rate * TIMES)


def decay_up_to_a_wall(amount, rate):
    if rate > WALL:
        raise ValueError("the rate is too high")
    return decay(amount, rate)


def growth(points):
    return points[:, :1] * np.exp(points[:, 1:] * YEARS)


def bent(x, y):
    return (x - 1) ** 2 / 2 + 2 * (y - 0.2 * x**2) ** 2


def wide(theta):
    return np.sum(((theta - 1) / WIDTHS) ** 2) / 2


def residual():
    return fs.Problem(decay, AMOUNTS, 0.05, start=[1, 1])


def named_priors():
    return fs.Problem(decay, AMOUNTS, 0.05, {"amount": stats.lognorm(0.5), "rate": stats.uniform(0, 3)})


def failing():
    return fs.Problem(decay_up_to_a_wall, AMOUNTS, 0.05, start=[1, 0.3])


def potential():
    return fs.Problem.from_potential(bent, [-1.0, 2.0])


def wide_potential():
    """Too many parameters for a whole Hessian at every step."""
    return fs.Problem.from_potential(wide, np.full(12, 3.0))


def two_modes():
    prior = stats.multivariate_normal([0.5, 0], [[4, 1], [1, 4]])
    return fs.Problem(lambda x: [x[0] ** 2, x[1]], [4, 1], [0.3, 0.5], prior, start=[-1, 0])


def ridge():
    return fs.Problem(growth, PEOPLE, PEOPLE_SD, start=[1.4e-20, 0.03], vectorized=True)


def unidentified():
    return fs.Problem(lambda a, b: [a, 2 * a], [1, 2], 0.1, start=[0.5, 1])


def built_in():
    return fs.problems.elliptic()

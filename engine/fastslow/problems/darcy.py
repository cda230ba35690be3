"""The paper's large example: the permeability of a square of rock, from 81 readings of the pressure.

−∇·(exp(a) ∇p) = 50 with p = 0 on the edge, where a = Σ θ_ℓ √λ_ℓ cos(πℓ₁x₁) cos(πℓ₂x₂).
Fields come as images: one row for each x₂, on `size` evenly spaced points from 0 to 1.
"""

import functools
import itertools
from typing import Any

import numpy as np
import param

from fastslow.core.arrays import Array, finite_array, finite_vector, whole_number
from fastslow.core.errors import InputError
from fastslow.core.problem import Known, Problem, Reference
from fastslow.problems.base import BuiltIn, centred_prior, stored
from fastslow.problems.fem.solver import PressureSolver

ORDER = 8
SOURCE = 50.0
NOISE_SD = 0.01
LARGEST_MESH = 100
MODES = np.array(
    sorted(itertools.product(range(ORDER), repeat=2), key=lambda ell: (max(ell), sum(ell), ell[0]))
)
AMPLITUDES = 1 / (np.pi**2 * (MODES**2).sum(axis=1) + 9)  # √λ_ℓ
OBSERVATION_POINTS = np.array(list(itertools.product(range(1, 10), repeat=2))) / 10


class Pressures:
    """The forward map: (n, 64) -> (n, points)."""

    def __init__(self, mesh: int, points: Array = OBSERVATION_POINTS) -> None:
        self.solver = PressureSolver(mesh, ORDER, SOURCE, points)

    def __call__(self, theta: Array) -> Array:
        series = np.empty((len(theta), ORDER, ORDER))
        series[:, MODES[:, 0], MODES[:, 1]] = theta * AMPLITUDES
        return self.solver(series)


class Darcy(BuiltIn):
    key = "darcy"
    title = "Darcy flow"
    summary = "A permeability field with 64 unknowns, from 81 pressures. Each call solves a PDE."
    multiscale = {"sigma": 1e-5, "delta": 1e-5, "dt": 0.02}
    preconditioner = "gauss-newton"
    live = {"mesh": 10}

    mesh = param.Integer(
        20,
        bounds=(2, LARGEST_MESH),
        softbounds=(4, 40),
        label="Mesh",
        doc="Elements along each side: 10 is close to the paper's 20, and five times cheaper",
    )
    data = param.Parameter(None, precedence=-1, doc="81 pressures, in place of the built-in ones")

    def build(self) -> Problem:
        data = stored("darcy")["data"] if self.data is None else _pressures(self.data)
        problem = Problem(Pressures(self.mesh), data, NOISE_SD, centred_prior(len(MODES), 1), vectorized=True)
        if np.array_equal(data, stored("darcy")["data"]):
            problem.known = Known(reference=self._reference())
        return problem

    def _reference(self) -> Reference:
        facts = stored("darcy")
        label = f"a long MCMC run at mesh 20 ({facts['effective_samples']:,} effective samples)"
        if str(self.mesh) not in facts["map"]:
            label += f", which with its MAP only approximates mesh {self.mesh}"
        mode = facts["map"].get(str(self.mesh), facts["map"]["20"])
        return Reference(np.array(mode), np.array(facts["mean"]), np.array(facts["sd"]), label)


def darcy(mesh: int = 20, data: Any = None) -> Problem:
    """Biquadratic elements on a `mesh` × `mesh` grid, from 2 to 100.

    `data` is the 81 pressures at (i/10, j/10), j fastest. With data of your own there is no reference answer.
    """
    if (mesh := whole_number(mesh, "mesh", 2)) > LARGEST_MESH:
        raise InputError(
            f"mesh may be at most {LARGEST_MESH}, but is {mesh}. Mesh 20 is already finer than the noise."
        )
    return Darcy(mesh=mesh, data=None if data is None else _pressures(data).tolist()).problem()


def _pressures(data: Any) -> Array:
    values = finite_array(data, "data")
    if values.size != len(OBSERVATION_POINTS):
        raise InputError(
            f"data must hold 81 pressures, at (i/10, j/10) with j fastest, but holds {values.size}."
        )
    return values.ravel()


def true_theta() -> Array:
    """The θ from which the built-in data were made."""
    return np.array(stored("darcy")["truth"])


def _grid(size: int) -> Array:
    axis = np.linspace(0, 1, size)
    return np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)


@functools.lru_cache(maxsize=4)
def _basis(size: int) -> Array:
    return AMPLITUDES * np.cos(np.pi * _grid(size)[:, None] * MODES).prod(axis=2)


def log_permeability(theta: Array, size: int = 65) -> Array:
    # einsum, because BLAS would wake its threads for a product this small
    return np.einsum("pm,m->p", _basis(size), finite_vector(theta, "theta", len(MODES))).reshape(size, size)


def log_permeability_sd(cov: Array, size: int = 65) -> Array:
    """The pointwise standard deviation of a, when θ has this covariance."""
    variance = np.einsum("pm,pm->p", _basis(size) @ cov, _basis(size))
    return np.sqrt(np.maximum(variance, 0)).reshape(size, size)


def pressure(theta: Array, mesh: int = 20, size: int = 65) -> Array:
    """Costs one solve."""
    return Pressures(mesh, _grid(size))(finite_vector(theta, "theta", len(MODES))[None]).reshape(size, size)


def relative_error(theta: Array, integral: bool = False) -> Array:
    """‖a − a†‖ / ‖a†‖ for one θ or for rows of them, against the built-in truth.

    The norm is the paper's, ‖a‖² = Σ λ_ℓ θ_ℓ², which treats the cosines as orthonormal. They are not
    normalised, so `integral=True`, which gives ∫ a² itself, differs from it.
    """
    weights = AMPLITUDES**2 * (0.5 ** np.count_nonzero(MODES, axis=1) if integral else 1)
    truth = true_theta()
    return np.sqrt(((theta - truth) ** 2 * weights).sum(axis=-1) / (truth**2 * weights).sum())

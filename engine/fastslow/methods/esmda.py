"""The ensemble smoother with multiple data assimilation: Emerick and Reynolds (2013).

An ensemble drawn from the prior assimilates the data N times, each with the noise's variance inflated N-fold. With
r the whitened misfit of the data, and covariances taken over the ensemble:

    x_l⁺ = x_l + (ρ ∘ K)(√N ξ_l − r_l),        K = C_xr (C_rr + N I)⁻¹,        ξ_l ~ N(0, I)

x holds a field's cells, not its scores, since only cells have places. The taper ρ is the localisation.
"""

import math

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.fields import Field
from fastslow.core.problem import Problem
from fastslow.core.settings import Places, Scale
from fastslow.methods.contract import MOVED, Sizes
from fastslow.methods.ensemble import Ensemble, EnsembleState

GAIN_BLOCK = 2**21  # numbers of K that are held at a time
USUAL_REACH = 4.0  # of a field's correlation lengths


def gaspari_cohn(distances: Array) -> Array:
    """Their fifth-order taper, from 1 at no distance to 0 at a distance of 1."""
    z = 2 * np.minimum(distances, 1)
    near = 1 + z**2 * (-5 / 3 + z * (5 / 8 + z * (1 / 2 - z / 4)))
    far = 4 + z * (-5 + z * (5 / 3 + z * (5 / 8 + z * (-1 / 2 + z / 12)))) - 2 / (3 * np.maximum(z, 1))
    return np.where(z <= 1, near, np.maximum(far, 0))


def by_correlation(correlations: Array, count: int) -> Array:
    """The taper of Luo and Bhakta, which is down to a fifth where `count` samples could correlate by chance."""
    chance = min(3 / math.sqrt(count), 0.9)
    return gaspari_cohn((1 - np.abs(correlations)) / (1 - chance) / 2)


class ESMDA(Ensemble):
    """The ensemble smoother with multiple data assimilation, for `particles` × `assimilations` model calls.

    Right on a linear problem as the ensemble grows. The run then ends, and its last ensemble is its samples.
    """

    key = "esmda"
    title = "ES-MDA"

    assimilations = param.Integer(
        4,
        bounds=(1, 10_000),
        softbounds=(1, 32),
        label="Assimilations",
        precedence=2,
        doc="N: more and gentler updates follow a nonlinear model better",
    )
    localisation = param.Selector(
        default="auto",
        objects=["auto", "none", "distance", "correlation"],
        label="Localisation",
        precedence=3,
        doc="auto: by distance if places are given, else by correlation on a field",
    )
    radius = Scale(
        None,
        allow_None=True,
        softbounds=(1e-2, 1e4),
        label="Radius",
        precedence=4,
        doc="The distance at which an observation stops acting. Left empty, four correlation lengths",
    )
    places = Places(doc="A row of coordinates for each observation, to localise by distance")
    spread = Scale(
        1.0, bounds=(1, 1), inclusive_bounds=(True, True), precedence=-1, doc="It starts as the prior"
    )

    @property
    def warmup(self) -> int:
        return int(self.assimilations)

    @property
    def length(self) -> int:
        """One step more, at no model call, makes samples of the last ensemble."""
        return int(self.assimilations) + 1

    def usual_size(self, dim: int) -> int:
        return 100

    def rank(self, dim: int) -> int:
        return 0

    def sizes(self, state: EnsembleState) -> Sizes:
        return Sizes(points=len(state.particles), noise=len(state.particles) * len(state.problem.data))

    def ask(self, state: EnsembleState, noise: Array, points: Array) -> int:
        return 0 if self._finished(state) else super().ask(state, noise, points)

    def tell(self, state: EnsembleState, noise: Array, rows: Array) -> int:
        if self._finished(state):
            return MOVED
        rows[:, len(state.problem.data) :] = 0  # the prior is in the ensemble, and must not count twice
        return super().tell(state, noise, rows)

    def update(self, state: EnsembleState, normals: Array) -> Array:
        prior, inflation = state.problem.prior, self.assimilations
        r = state.residuals[:, : normals.shape[1]]
        D = _deviations(r)
        U, s, W = np.linalg.svd(D, full_matrices=False)
        weights = (U * (s / (s * s + inflation))) @ W  # K = Aᵀ weights, for deviations A
        innovations = math.sqrt(inflation) * normals - r

        def assimilated(x: Array, field: Field | None) -> Array:
            A, moved, block = _deviations(x), x.copy(), max(1, GAIN_BLOCK // r.shape[1])
            for first in range(0, x.shape[1], block):
                part = slice(first, first + block)
                taper = self._taper(state.problem, A[:, part], D, field, part)
                moved[:, part] += innovations @ (taper * (A[:, part].T @ weights)).T
            return moved

        moved, plain = state.particles.copy(), prior.plain(state.problem.dim)
        moved[:, plain] = assimilated(moved[:, plain], None)
        for name, field in prior.fields.items():
            cells = field.value(moved[:, prior.columns[name]])
            moved[:, prior.columns[name]] = field.score(assimilated(cells, field))
        return moved

    def first_cloud(self, problem: Problem, start: Array, normals: Array) -> Array:
        assert problem.prior.gaussian is not None
        return problem.prior.gaussian.colour(normals - normals.mean(axis=0))

    def retune(
        self, state: EnsembleState, problem: Problem, start: Array, rng: np.random.Generator
    ) -> EnsembleState:
        if state.counters["steps"][0]:
            raise InputError(
                "ES-MDA shares the data out between its steps in advance, so its settings cannot change along the "
                "way. Start a new run."
            )
        return self.begin(problem, start, rng)

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if problem.prior.gaussian is None:
            raise InputError("ES-MDA starts from draws of the prior, so every parameter needs a proper one.")
        if self._localisation(problem) != "distance":
            if self.radius is not None:
                raise InputError("radius is for localisation by distance. Give places too, or leave it out.")
            return
        if not problem.prior.fields:
            raise InputError(
                'Only a field\'s cells have distances. Use localisation="correlation" or "none".'
            )
        for name, field in problem.prior.fields.items():
            if np.shape(self.places) != (shape := (len(problem.data), field.points.shape[1])):
                raise InputError(
                    f"To localise {name} by distance, places must have the shape {shape}: a row of coordinates "
                    f"for each observation. It is {'not given' if self.places is None else self.places.shape}."
                )
        if not all(block.is_independent for block in problem.likelihood.blocks):
            raise InputError(
                'Correlated noise mixes the observations\' places. Use localisation="correlation".'
            )

    def _finished(self, state: EnsembleState) -> bool:
        return bool(state.counters["steps"][0] >= self.assimilations)

    def _localisation(self, problem: Problem) -> str:
        if self.localisation != "auto":
            return str(self.localisation)
        return "distance" if self.places is not None else "correlation" if problem.prior.fields else "none"

    def _taper(
        self, problem: Problem, A: Array, D: Array, field: Field | None, cells: slice
    ) -> Array | float:
        """ρ. A parameter that is in no field has no place, so every observation acts on it."""
        from scipy.spatial.distance import cdist

        kind = self._localisation(problem)
        if kind == "correlation":
            sizes = np.outer(np.linalg.norm(A, axis=0), np.linalg.norm(D, axis=0))
            return by_correlation(A.T @ D / np.where(sizes > 0, sizes, 1), len(A))
        if kind == "none" or field is None:
            return 1.0
        reach = USUAL_REACH * field.length if self.radius is None else self.radius
        return gaspari_cohn(cdist(field.points[cells] / reach, self.places / reach))


def _deviations(rows: Array) -> Array:
    return (rows - rows.mean(axis=0)) / math.sqrt(len(rows) - 1)

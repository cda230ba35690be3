"""Coordinates u in which the posterior is unbounded and as nearly standard normal as we can make it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking, confined
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.solving.sampling.ridge import Ridge, straighten
from fastslow.solving.sampling.slices import Slices
from fastslow.solving.sampling.transport import Transport
from fastslow.solving.sampling.warps import fitted_warps

TRIALS = 40  # points at which two sets of coordinates are compared
BENT = 0.5  # departure of Φ_R from a standard normal's, past which a shear is worth trying
HELPS = 0.7  # the share of that departure that a shear must get below, since it costs several evaluations


@dataclass(frozen=True, eq=False)
class Coordinates:
    """θ = fold(centre + frame bend(z)), and z = transport⁻¹(u) once a map has been learnt.

    The fold never crosses a bound, and is the identity far from one.

    With `sheared`, the parameters in which the model is linear are measured from their best values given the
    others, in place of the centre. That straightens a curved valley and, like the bend, keeps volumes.
    """

    centre: Array
    frame: Array
    ridge: Ridge | None = None
    sheared: bool = False
    transport: Transport | None = None
    boxed: Array | None = None  # parameters with a uniform prior, which the map sees in their own units
    slices: Slices | None = None  # a funnel's map, in place of the transport
    warps: Array | None = None  # rows a, b: a boxed parameter's own units are ndtr(a θ + b), if not ndtr(θ)

    @property
    def map(self) -> Transport | Slices | None:
        return self.transport or self.slices

    def unmapped(self, u: Array) -> tuple[Array, Array]:
        """z, and the logarithm of the volume that the map gives it."""
        z = u.reshape(-1, u.shape[-1])
        z, log_volumes = (z, np.zeros(len(z))) if self.map is None else self.map.inverse(z)
        if self.boxed is not None:
            z, log_slopes = self._rescaled(z, self.boxed, to_box=False)
            log_volumes = log_volumes + log_slopes
        return z.reshape(u.shape), log_volumes.reshape(u.shape[:-1])

    def heights(self, draws: Array) -> Array:
        """Φ_R at each row, with the map's volume taken out again."""
        dim = len(self.centre)
        return draws[:, dim] + self.unmapped(draws[:, :dim])[1]

    def mapped(self, z: Array) -> tuple[Array, Array]:
        z, log_slopes = (z, 0.0) if self.boxed is None else self._rescaled(z, self.boxed, to_box=True)
        u, log_volumes = (z, np.zeros(len(z))) if self.map is None else self.map.forward(z)
        return u, log_volumes + log_slopes

    def mapped_gaussians(self, means: Array, roots: Array) -> tuple[Array, Array]:
        """The means and roots in u of Gaussians in z, through the map's slopes at each mean."""
        centres = self.mapped(means)[0]
        ends = [self.mapped(mean + 1e-3 * root.T)[0] for mean, root in zip(means, roots, strict=True)]
        return centres, 1e3 * (np.array(ends) - centres[:, None]).mT

    def reordered(self, order: Array, means: Array, roots: Array) -> tuple[Array, Array]:
        """Gaussians in u with their parameters in that order, which swaps only equal priors. There is no map."""
        z = ((self.centre[order] - self.centre) / self._sizes @ self._unframing)[None]
        turn = self._unframing.T @ (
            self.frame[order] * (self._slopes[order] / self._slopes / self._sizes)[:, None]
        )
        return self.mapped(z)[0] + means @ turn.T, turn @ roots

    @property
    def _slopes(self) -> Array:
        """Of each parameter's share of its box, or else of itself, at the centre."""
        return np.exp(-(self._warped[1] ** 2) / 2 * (self.boxed if self.boxed is not None else 0))

    @property
    def _warped(self) -> tuple[Array, Array]:
        """The factors on the offsets, and the centre."""
        rates, shifts = (np.ones(len(self.centre)), 0) if self.warps is None else self.warps
        return rates, rates * self.centre + shifts

    def for_maps(self, objective: Objective) -> "Coordinates":
        """With no map. A model's valleys are simple in the user's units, which a uniform prior's scores distort."""
        plain = self.ridge is None and not self.sheared and np.isinf(objective.bounds).all()
        return replace(
            self,
            transport=None,
            slices=None,
            warps=None,
            boxed=objective.uniform if plain and objective.uniform.any() else None,
        )

    def for_sheets(self, objective: Objective) -> "Coordinates":
        """Likewise for every named prior. Logarithms suit a scale, but bend the plane on which amplitudes add up."""
        plain = self.for_maps(objective)
        if objective.prior is None or np.isfinite(objective.bounds).any():
            return plain
        warps, warped = fitted_warps(objective, self.centre)
        return replace(plain, boxed=objective.uniform | warped, warps=warps) if warped.any() else plain

    def _rescaled(self, z: Array, boxed: Array, to_box: bool) -> tuple[Array, Array]:
        """Between z, and the like of z that is linear in the user's units. Outside the box the volume is 0."""
        offsets, (rates, centre) = z @ self.frame.T, (each[boxed] for each in self._warped)
        rates, centre = np.where(centre > 0, -rates, rates), -np.abs(centre)  # where shares keep their digits
        height = rates * np.exp(-(centre**2) / 2) / np.sqrt(2 * np.pi)
        if to_box:
            scores, inside = centre + rates * offsets[:, boxed], np.ones(len(z), bool)
            offsets[:, boxed] = (ndtr(scores) - ndtr(centre)) / height
        else:
            shares = ndtr(centre) + height * offsets[:, boxed]
            inside = np.all((shares > 0) & (shares < 1), axis=1)
            scores = ndtri(np.where(inside[:, None], shares, 0.5))
            offsets[:, boxed] = (scores - centre) / rates
        log_slopes = np.where(inside, np.sum(scores**2 - centre**2, axis=1) / 2, -np.inf)
        return offsets / self._sizes @ self._unframing, log_slopes

    def moved(self, other: "Coordinates", draws: Array) -> Array:
        """The same draws under another map."""
        if other.map is self.map and other.boxed is self.boxed:
            return draws
        dim, rows = len(self.centre), draws.reshape(-1, draws.shape[-1]).copy()
        z, before = self.unmapped(rows[:, :dim])
        rows[:, :dim], after = other.mapped(z)
        rows[:, dim] += before - after
        return rows.reshape(draws.shape)

    def carried(self, objective: Objective, other: "Coordinates", draws: Array) -> Array:
        """Rows of u and its potential in coordinates with another centre and frame, and no fold, bend or shear."""
        dim = len(self.centre)
        points, before = self.place(objective, draws[:, :dim])
        u, after = other.mapped((points - other.centre) / other._sizes @ other._unframing)
        return np.column_stack([u, draws[:, dim] + before - after])

    def draws(self, objective: Objective, u: Array, rng: np.random.Generator) -> Asking[Array]:
        """Rows of u and of what `tell` gives. Noise levels are drawn given θ, which makes their joint law exact."""
        normals = rng.standard_normal((len(u), len(objective.likelihood.levels)))
        return np.hstack([u, (yield from self.tell(objective, u, normals))])

    def place(self, objective: Objective, u: Array) -> tuple[Array, Array]:
        """θ for rows of u, and the logarithm of the volume that the map and the fold give it."""
        z, log_volumes = self.unmapped(u)
        x = self.centre + (z if self.ridge is None else self.ridge.bend(z)) @ self.frame.T
        softness = self._sizes.copy()  # how far from a bound the fold reaches
        if self.sheared and (separable := objective.known.separable):
            linear = list(separable.linear)
            own = self.frame[linear]  # less the part that moves with the other parameters
            others = np.linalg.qr(np.delete(self.frame, linear, axis=0).T)[0]
            own = own - own @ others @ others.T
            points = _folded(x, objective.bounds, softness)[0].copy()
            points[:, linear] = self.centre[linear]
            x[:, linear] = separable.solved(points, softness[linear])[:, linear] + z @ own.T
            softness[linear] = np.linalg.norm(own, axis=1)  # or the fold would bend the valley again
        points, log_slopes = _folded(x, objective.bounds, softness)
        return points, log_volumes + log_slopes

    def tell(self, objective: Objective, z: Array, normals: Array) -> Asking[Array]:
        """Rows of z's potential and of what is recorded with it: θ if it is costly to find, noise levels, outputs."""
        points, log_volume = self.place(objective, z)
        told = np.full((len(z), 1 + normals.shape[1] + objective.kept_outputs), np.inf)
        inside = np.isfinite(points).all(axis=1) & (log_volume > -np.inf)
        if objective.known.period:  # chains keep to one period
            inside &= np.all(np.abs(points) <= objective.known.period / 2, axis=1)
        if inside.any():
            told[inside] = yield np.hstack([points, normals])[inside]
        told[:, 0] = np.nan_to_num(told[:, 0] - log_volume, nan=np.inf, posinf=np.inf)
        return np.hstack([told[:, :1], points, told[:, 1:]]) if self.sheared else told

    def located(self, objective: Objective, draws: Array) -> Array:
        """θ and then the noise levels, for draws that hold z and what `tell` gave, less the outputs."""
        dim = len(self.centre)
        if self.sheared:
            return draws[..., dim + 1 :]
        return np.concatenate([self.place(objective, draws[..., :dim])[0], draws[..., dim + 1 :]], axis=-1)

    @cached_property
    def _unframing(self) -> Array:
        return np.linalg.inv(self.frame / self._sizes[:, None]).T

    @cached_property
    def _sizes(self) -> Array:
        return np.linalg.norm(self.frame, axis=1)


def choose(
    objective: Objective, modes: list[Mode], rng: np.random.Generator
) -> Asking[tuple[Coordinates, bool]]:
    """Coordinates about the best mode, and whether a narrow ridge goes on past where it could be followed."""
    best = modes[0]
    if objective.known.separable and len(modes) == 1:
        z = rng.standard_normal((TRIALS, objective.dim))
        plain, sheared = (Coordinates(best.point, best.root, sheared=shear) for shear in (False, True))
        bent = yield from _departure(objective, plain, z)
        if bent > BENT and (yield from _departure(objective, sheared, z)) < HELPS * bent:
            return sheared, False
    frame, ridge, lost = yield from confined(
        straighten(modes), objective.allows, 1 + len(objective.likelihood.levels) + objective.kept_outputs
    )
    return Coordinates(best.point, frame, ridge), lost


def _departure(objective: Objective, coordinates: Coordinates, z: Array) -> Asking[float]:
    """From a standard normal, in all but the worst tenth of the trial points."""
    told = yield from coordinates.tell(objective, z, np.zeros((len(z), len(objective.likelihood.levels))))
    excess = np.minimum(told[:, 0], 1e300) - np.sum(z**2, axis=1) / 2
    return float(np.quantile(np.abs(excess - np.median(excess)), 0.9))


def _folded(x: Array, bounds: Array, softness: Array) -> tuple[Array, Array | float]:
    """x + softplus(low − x) − softplus(x − high), in a form that does not cancel beyond a bound."""
    if np.isinf(bounds).all():
        return x, 0.0
    (low, high), above, below = bounds, (x - bounds[0]) / softness, (bounds[1] - x) / softness
    bend = np.log1p(np.exp(-np.abs(above))) - np.log1p(np.exp(-np.abs(below)))
    log_slopes = -np.logaddexp(0, -above) - np.logaddexp(0, -below)  # up to a constant
    return np.clip(np.clip(x, low, high) + softness * bend, low, high), log_slopes.sum(axis=-1)

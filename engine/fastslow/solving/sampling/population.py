"""Tempering a population from the prior to the posterior, which needs no mode and no smoothness.

It is sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006) on prior × likelihood^β, with the chains' own
learnt proposals as its moves. Its particles only start the chains, so its small bias never reaches a result.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.solving.sampling.adapting import adapt
from fastslow.solving.sampling.coordinates import Coordinates
from fastslow.solving.sampling.mixture import Mixture

PARTICLES, PER_DIMENSION, MOST_PARTICLES = 400, 40, 2000  # enough to fit a few components at each temperature
KEPT = 0.5  # the effective share of the particles that survives a rise in β
RENEWED = 0.6  # the share that must have moved far before the next rise
MOST_SWEEPS = 6  # at one temperature
USEFUL = 0.12  # acceptance of independent draws, below which steps about the fit do more
STEP_RATE = 0.35
MOST_TEMPERATURES = 400  # far more than a factor of 1e15 in each of a few widths needs
THIN = 3.0  # log of the volume of one Gaussian round all the particles, over that which they fill
LEVEL = 1.6  # times a Gaussian's scatter of Φ_R, within which they lie on a sheet and not in a funnel
NUDGE = 1e-6
OUTWEIGHED = 5.0  # in log mass: the particles then stand for under 1% of the posterior


@dataclass(frozen=True, eq=False)
class Population:
    """In the coordinates' z the reference density, which is the prior if that is proper, is standard normal."""

    coordinates: Coordinates
    draws: Array  # as a chain's
    fit: Mixture
    beta: float = 0.0
    temperatures: int = 0
    sweeps: int = 0  # at this one
    unmoved: float = 0.0  # about the share of the particles that are still copies
    acceptance: float = 1.0  # of the latest independent draws
    step: float = 0.5
    offers: Array | None = None  # those of the latest sweep
    log_mass: float = 0.0  # of exp(−Φ_R), as `Mode.log_mass` has it

    @property
    def is_mixed(self) -> bool:
        return self.unmoved < 1 - RENEWED or self.sweeps >= MOST_SWEEPS

    @property
    def finished(self) -> bool:
        return self.is_mixed and (self.beta == 1 or self.temperatures >= MOST_TEMPERATURES)

    def missed(self, mode: Mode) -> bool:
        """Whether no particle came near a mode that holds almost all the mass."""
        dim = len(mode.point)
        lowest = self.coordinates.heights(self.draws).min()
        return (
            (mode.smooth or mode.is_stepped)
            and mode.log_mass > self.log_mass + OUTWEIGHED
            and lowest > mode.value + dim + OUTWEIGHED
        )

    def foothold(self, objective: Objective, best: Mode) -> Mode | None:
        """In place of a mode, the map's Gaussian at the best particle, if they all lie on a thin curved sheet.

        A map learnt from particles cuts such a sheet short, and nothing in the chains shows that.
        """
        dim = objective.dim
        u = self.draws[:, :dim]
        points, log_volumes = self.coordinates.place(objective, u)
        values = self.draws[:, dim] + log_volumes
        log_volume = np.mean(log_volumes) + np.linalg.slogdet(self.coordinates.frame)[1]
        log_volume += np.linalg.slogdet(root := _root(u))[1]
        thin = np.linalg.slogdet(_root(points))[1] > log_volume + THIN
        if not (thin and values.std() < LEVEL * (dim / 2) ** 0.5):
            return None
        i = values.argmin()
        frame = (self.coordinates.place(objective, u[i] + NUDGE * root.T)[0] - points[i]).T / NUDGE
        return replace(best, point=points[i].copy(), value=values[i], root=frame, widths=np.ones(dim))

    def parts(self, draws: Array) -> tuple[Array, Array]:
        """The reference's potential, and what the posterior's adds to it."""
        dim = len(self.coordinates.centre)
        z, log_volumes = self.coordinates.unmapped(draws[:, :dim])
        reference = np.einsum("nd,nd->n", z, z) / 2 - log_volumes
        return reference, np.nan_to_num(draws[:, dim] - reference, nan=np.inf, posinf=np.inf)

    def tempered(self, draws: Array) -> Array:
        reference, excess = self.parts(draws)
        return reference + self.beta * excess


def _root(points: Array) -> Array:
    """Of their covariance, without squaring a thin direction away."""
    return np.linalg.qr((points - points.mean(axis=0)) / len(points) ** 0.5).R.T


def launch(objective: Objective, start: Array, rng: np.random.Generator) -> Asking[Population | None]:
    """None if the model gave an answer at too few of the points."""
    dim, prior = objective.dim, objective.prior
    centre, root = (start, np.maximum(np.abs(start), 1)) if prior is None else (prior.mean, prior.root)
    coordinates = Coordinates(centre, np.diag(root) if root.ndim == 1 else root)
    z = rng.standard_normal((min(PARTICLES + PER_DIMENSION * dim, MOST_PARTICLES), dim))
    draws = (yield from coordinates.draws(objective, z, rng))[:, : dim + 1 + len(objective.likelihood.levels)]
    if np.isfinite(draws[:, dim]).sum() < 2 * (dim + 1):
        return None
    return Population(
        coordinates, draws, Mixture.standard(dim), log_mass=np.linalg.slogdet(coordinates.frame)[1]
    )


def advance(objective: Objective, population: Population, rng: np.random.Generator) -> Asking[Population]:
    """One move of every particle, at a higher β if they have mixed at the present one."""
    if population.is_mixed:
        population = yield from _cooled(objective, population, rng)
    dim, draws, fit = objective.dim, population.draws, population.fit
    independent = not population.sweeps or population.acceptance > USEFUL
    points = fit.draw(rng, len(draws)) if independent else fit.nudge(rng, draws[:, :dim], population.step)
    offers = (yield from population.coordinates.draws(objective, points, rng))[:, : draws.shape[1]]
    here, there = (population.tempered(each) + fit.log_density(each[:, :dim]) for each in (draws, offers))
    accepted = np.log(rng.random(len(draws))) < here - there
    rate = float(accepted.mean())
    population = replace(
        population,
        draws=np.where(accepted[:, None], offers, draws),
        sweeps=population.sweeps + 1,
        offers=offers,
    )
    if independent:
        return replace(population, acceptance=rate, unmoved=population.unmoved * (1 - rate))
    unmoved = population.unmoved * (1 - rate * population.step**2)
    return replace(
        population, unmoved=unmoved, step=min(population.step * np.exp(2 * (rate - STEP_RATE)), 0.95)
    )


def _cooled(objective: Objective, population: Population, rng: np.random.Generator) -> Asking[Population]:
    """Raise β as far as the weights allow, resample, and fit a proposal to what is left."""
    count, dim = len(population.draws), len(population.coordinates.centre)
    excess = population.parts(population.draws)[1]
    least, alive = excess.min(), np.isfinite(excess).sum()
    rises = (1 - population.beta) * np.geomspace(1, 1e-300, 3001)

    def keeps_enough(rise: float) -> bool:
        weights = np.exp(-rise * (excess - least))
        return bool(weights.sum() ** 2 >= KEPT * alive * (weights @ weights))

    rise = rises[min(bisect_left(rises, True, key=keeps_enough), len(rises) - 1)]
    totals = np.cumsum(np.exp(-rise * (excess - least)))
    parents = np.searchsorted(totals, (np.arange(count) + rng.random()) / count * totals[-1])
    log_mass = population.log_mass + np.log(totals[-1] / count) - rise * least
    beta = 1.0 if rise == rises[0] else population.beta + rise
    population = replace(population, draws=population.draws[parents], beta=beta, log_mass=log_mass)

    # Copies lie side by side, so two halves share almost none.
    tempered = np.column_stack([population.draws[:, :dim], population.tempered(population.draws)])
    halves = tempered.reshape(2, count // 2, dim + 1).swapaxes(0, 1)

    def potentials(coordinates: Coordinates, u: Array) -> Asking[Array]:
        return replace(population, coordinates=coordinates).tempered(
            (yield from coordinates.draws(objective, u, rng))
        )

    offers = population.draws if population.offers is None else population.offers
    tried = np.column_stack([offers[:, :dim], population.tempered(offers)])
    trial = potentials if population.acceptance < RENEWED else None
    coordinates, fit = yield from adapt(
        objective, population.coordinates, population.fit, halves, tried, KEPT * alive, trial, rng
    )
    draws = population.coordinates.moved(coordinates, population.draws)
    population = replace(population, coordinates=coordinates, fit=fit, draws=draws[rng.permutation(count)])
    return replace(population, temperatures=population.temperatures + 1, sweeps=0, unmoved=1.0)

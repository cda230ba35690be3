"""From the runs so far to an emulated posterior and its checks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.checks import Checks, check
from fastslow.emulation.importance_sampling import Draws, Sampler
from fastslow.emulation.scatter import Scatter
from fastslow.emulation.surrogate import REACH, Emulator, Hyperparameters, Surrogate, choose
from fastslow.emulation.target import Misfit, Target
from fastslow.emulation.training_set import TrainingSet
from fastslow.emulation.trust_region import minimise

CLOUD = 400  # draws that are kept from one round to the next
MODE_STARTS = 20
BARRIER = 0.5  # in Φ_R, between two minima that count as two modes
LEAST_NOISE = 0.1  # share of an estimated level's variance that is never put down to scatter


@dataclass(frozen=True)
class ScatterCorrection:
    """For a noisy model."""

    size: float  # of its scatter, in deviations of the noise
    in_data: bool  # the data are taken to have it too
    log_determinant: float  # of the map that allows for it
    blur: float
    unexplained: float
    spread: float  # of the runs


@dataclass(frozen=True, eq=False)
class Posterior:
    runs: TrainingSet
    errors: Array  # the runs', with any scatter allowed for
    hyper: Hyperparameters
    sampler: Sampler
    draws: Draws
    correction: ScatterCorrection | None

    @property
    def emulator(self) -> Emulator:
        return self.sampler.emulator

    @property
    def cloud(self) -> Array:
        """With a trace of the frame, so that even a few distinct draws span every direction."""
        drawn = self.draws.points[self.draws.resampled(CLOUD)]
        return (
            drawn
            + 1e-2
            * np.random.default_rng(0).standard_normal(drawn.shape)
            @ self.sampler.axes
            / drawn.shape[1] ** 0.5
        )

    @property
    def error_at_mode(self) -> Array:
        surrogate = self.emulator.surrogate
        return surrogate.shares(self.sampler.mode[None])[0] @ self.errors[surrogate.fitted]

    @cached_property
    def modes(self) -> Array:
        """Downhill from draws all over the posterior, the best first."""
        emulator, surrogate, axes = self.emulator, self.emulator.surrogate, self.sampler.axes
        starts = self.draws.points[self.draws.resampled(MODE_STARTS)]
        ends = np.vstack([self.sampler.mode, minimise(surrogate, starts, axes, REACH)])
        level = surrogate.potential(ends) - surrogate.potential(minimise(surrogate, ends, axes, REACH)) < 0.01
        values, line = emulator.potential(ends), np.linspace(0, 1, 24)[:, None]
        first, *others = np.argsort(values, kind="stable").tolist()
        kept = [first]
        # A curved ridge rises along its chord too, but there the descents end at one point, or do not end.
        for i in (i for i in others if level[i] and np.isfinite(values[i])):
            chords = (ends[i] + line * (ends[kept, None] - ends[i])).reshape(-1, len(axes))
            hills = emulator.potential(chords).reshape(len(kept), -1).max(axis=1) - values[i]
            kept += [i] * bool(hills.min() > BARRIER)
        return ends[kept]

    def checks(self, forecasts: Array) -> Checks:
        """`forecasts` has an entry for every run."""
        checks = check(self.emulator, self.draws, self.runs, forecasts[self.runs.numbers])
        if self.correction is None:
            return checks
        return replace(checks, blur=self.correction.blur, unexplained=self.correction.unexplained)


def fit_posterior(
    target: Target, runs: TrainingSet, cloud: Array | None, hyper: Hyperparameters, rng: np.random.Generator
) -> Posterior | None:
    """`cloud` and `hyper` are the last round's. Without them it starts from the Gaussian at the best run."""
    found, passes = None, 1
    if cloud is None:
        cloud, passes = runs.local.cloud(rng, CLOUD), 1 + min(len(runs.points) // (4 * target.dim + 4), 3)
    for _ in range(passes):
        wide = target.inside(runs.widened(cloud))
        surrogate, hyper = choose(runs.misfit, runs.points, wide, hyper, runs.noisy, runs.spread)
        errors, correction = runs.errors, None
        if runs.noisy:
            errors, correction = _allow_for_scatter(target, runs, surrogate, cloud)
            surrogate = replace(surrogate, misfit=Misfit(target, runs.points, errors))
        sampler = Sampler(Emulator(surrogate, cloud, runs.failed, runs.spread), rng)
        if (draws := sampler.adapted(3)) is None:
            break
        found = Posterior(runs, errors, hyper, sampler, draws, correction)
        cloud = found.cloud
    return found


def _allow_for_scatter(
    target: Target, runs: TrainingSet, surrogate: Surrogate, cloud: Array
) -> tuple[Array, ScatterCorrection]:
    """The scatter is that of the runs near the posterior about the surrogate, and of the repeats if those are few."""
    errors, near = runs.errors[surrogate.fitted], surrogate.spline.smoother.weights > 0.7
    centre, axes = cloud.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(cloud.T))).T
    mode = minimise(surrogate, centre, axes, 3 * target.dim**0.5 * runs.spread)
    shares = surrogate.shares(np.vstack([mode, mode + axes, mode - axes]))
    error = shares[0] @ errors
    levels, estimated = target.levels(error), np.zeros(len(error), bool)
    for block, columns in target.parts():
        estimated[columns] = bool(block.level)

    misses = surrogate.spline.misses(np.eye(len(near)))[near]
    samples = misses @ errors / np.linalg.norm(misses, axis=1)[:, None] / levels
    samples, repeats = samples[np.isfinite(samples).all(axis=1)], runs.repeats / levels
    scatter = Scatter.of(samples if len(samples) > 2 * target.dim + 6 else np.vstack([repeats, samples]))
    left = float(np.sum(surrogate.shares(cloud[::4]).mean(axis=0) ** 2))  # share of it in the emulator's mean
    noise = np.where(estimated, np.maximum(1 - scatter.diagonal, LEAST_NOISE), 1.0)
    slopes = (shares[1 : 1 + target.dim] - shares[1 + target.dim :]) / 2 @ errors / levels
    in_data = scatter.is_in(error / levels, slopes, left, noise)
    share, noise = (1 + left, noise) if in_data else (left, np.ones(len(noise)))
    whitened, log_determinant = scatter.whiten(runs.errors / levels, share, noise)

    # The emulator's error moves the posterior only through the directions in which the parameters move the outputs.
    slopes = scatter.whiten(slopes, share, noise)[0]
    along = scatter.whiten(samples, share, noise)[0] @ slopes.T
    blur = float(np.sqrt(left * np.linalg.eigvalsh(along.T @ along / max(len(along), 1))[-1]))
    # Scatter left in the slopes tilts Φ_R too, by its product with the misfit.
    tilts = np.linalg.norm(shares[1 : 1 + target.dim] - shares[1 + target.dim :], axis=1) / 2
    pulls = (
        scatter.whiten(samples, share, noise)[0] @ scatter.whiten(error[None] / levels, share, noise)[0][0]
    )
    blur = float(np.hypot(blur, tilts.max() * np.sqrt(np.mean(pulls**2)) if len(pulls) else 0))
    # Few repeats of few outputs measure the scatter poorly, so the ratio is taken at the low end of its range.
    doubt = np.exp(2 * np.sqrt(2 / (len(repeats) * min(len(error), 4))))
    unexplained = float(scatter.size**2 / np.mean(repeats**2) / doubt)
    return whitened * levels, ScatterCorrection(
        scatter.size, in_data, log_determinant, blur, unexplained, runs.spread
    )

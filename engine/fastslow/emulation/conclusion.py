"""What the runs come to: samples, modes, predictions and evidence from the last emulator."""

from dataclasses import dataclass, field, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.checks import Checks
from fastslow.emulation.exploration import explore
from fastslow.emulation.importance_sampling import Draws, Sampler, chains
from fastslow.emulation.posterior import Posterior, ScatterCorrection, fit_posterior
from fastslow.emulation.spline import squared_distances
from fastslow.emulation.stage import GIVEN, Emulation, cloud_of, has_arrived
from fastslow.emulation.surrogate import Emulator
from fastslow.emulation.target import Target
from fastslow.emulation.training_set import inner_points, training_set
from fastslow.emulation.trust_region import FIRST_STEP
from fastslow.evaluation.runs import Runs
from fastslow.optimise.laplace import Mode

CHAINS, STEPS = 8, 1000  # that are kept
PROPOSALS = (2, 6)  # for each step that is kept: at first, and if those were worth too few
PLENTY = 4000  # effective draws, which put a distribution function within about 0.01
PREDICTIONS = (100, 400)  # draws whose outputs are kept: the fewest, with very many outputs, and the most
UNMOVED = 0.1  # deviations of the noise: outputs that change less over the posterior show no effect
ALIKE = 3.0  # times the variance between repeats, within which runs differ by scatter alone
IMPERCEPTIBLE = 1e-3  # deviations of the noise
MOST_PREDICTED = 1_000_000  # numbers


@dataclass(frozen=True, eq=False)
class Conclusion:
    """Points are inner. Without `checks` the descent was not over, and there are no `draws`."""

    runs: int  # that it rests on, answered or not
    steps: int = 0  # of the solve
    point: Array | None = None  # the best
    best_outputs: Array | None = None
    modes: list[Mode] = field(default_factory=list)
    checks: Checks | None = None
    draws: Array | None = None  # (steps, chains, parameters and then noise levels)
    predictions: Array | None = None  # rows of noise levels and then outputs
    forecasts: dict[str, Array] = field(default_factory=dict)  # at the same draws
    log_mass: float = np.nan  # of exp(−Φ_R)
    log_mass_error: float = np.nan
    correction: ScatterCorrection | None = None
    sites: list[int] = field(default_factory=lambda: [0, 0])  # places visited, and wanted
    rival: bool = False
    suspect: bool = False
    walled: bool = False  # the failed runs mark out a region
    repeated: bool = False  # a run has been repeated, so scatter would have shown
    ignored: Array | None = None  # which parameters the model does not respond to
    cut_off: Array | None = None  # for each run that failed, the share of the posterior that is lost round it


def conclude(target: Target, state: Emulation, ess: int, rng: np.random.Generator) -> Conclusion:
    steps = steps_for(ess)
    runs = training_set(target, state.runs)
    if runs is None:
        return Conclusion(len(state.runs))
    best = runs.misfit.best
    so_far = Conclusion(len(state.runs), 0, runs.points[best], state.runs.outputs[runs.numbers[best]])
    found = (
        fit_posterior(target, runs, cloud_of(runs, state), state.hyper, rng)
        if has_arrived(runs, state)
        else None
    )
    if found is None:
        return so_far
    found.sampler.adapted(4, efficient=0.6, count=3000)
    for proposals in PROPOSALS:
        draws = found.sampler.draw(proposals * CHAINS * steps)
        if draws.effective > PLENTY * steps / STEPS:
            break
    found = replace(found, draws=draws)
    points = draws.points[chains(draws, CHAINS, rng)[::proposals]].reshape(-1, target.dim)
    surrogate, levels = found.emulator.surrogate, np.empty((len(points), 0))
    if target.objective.likelihood.levels:
        pieces = np.array_split(points, 16 * steps // STEPS)
        levels = np.vstack([surrogate.misfit.draw_levels(surrogate.values(piece), rng) for piece in pieces])
    modes = [_mode(target, found, point) for point in found.modes]
    count = int(np.clip(MOST_PREDICTED // target.objective.observations, *PREDICTIONS))
    shown = np.linspace(0, len(points) - 1, count).astype(int)
    outputs = _outputs(target, found, state.runs, np.vstack([modes[0].point, points[shown]]))
    checks, exploration = (
        found.checks(state.expected),
        explore(found),
    )
    return replace(
        so_far,
        point=modes[0].point,
        best_outputs=outputs[0],
        modes=modes,
        checks=checks,
        draws=np.hstack([points, levels]).reshape(steps, CHAINS, -1),
        predictions=np.hstack([levels[shown], outputs[1:]]),
        forecasts={
            name: np.tensordot(surrogate.shares(points[shown]), each[runs.numbers[surrogate.fitted]], 1)
            for name, each in state.runs.forecasts.items()
        },
        log_mass=_log_mass(draws),
        # Errors in Φ_R partly cancel in the integral, so their size at unseen runs is on the safe side.
        log_mass_error=float(np.sqrt(1 / draws.effective + checks.error**2 + checks.wall**2)),
        correction=found.correction,
        sites=[exploration.visited, exploration.wanted],
        rival=bool(len(exploration.points)),
        suspect=exploration.suspect,
        walled=found.emulator.failure_region is not None,
        repeated=bool(len(runs.repeats)),
        ignored=_ignored(target, found, state.runs),
        cut_off=_cut_off(target, found, state, rng),
    )


def steps_for(ess: int) -> int:
    """Each draw is worth at least half of an independent one."""
    return int(np.clip(2 * ess / CHAINS, STEPS, 30 * STEPS))


def _ignored(target: Target, found: Posterior, runs: Runs) -> Array:
    """Runs at different values gave the very same outputs, and the emulator sees no effect in the posterior."""
    repeats, cloud = found.runs.repeats, found.cloud[::8]
    scatter = np.mean(repeats**2) if len(repeats) else 0.0
    if found.runs.errors.var(axis=0).mean() < max(ALIKE * scatter, IMPERCEPTIBLE**2):
        return cloud.std(axis=0) > target.scales(target.start) / 2  # the same, but for the model's scatter
    (points, allowed), errors = inner_points(target, runs), target.errors(runs.outputs)
    answered = allowed & ~np.isnan(errors[:, 0])
    _, firsts, groups = np.unique(errors[answered], axis=0, return_index=True, return_inverse=True)
    moves = np.abs(points[answered] - points[answered][firsts[groups.ravel()]]).max(axis=0)
    ignored = moves > FIRST_STEP / 10 * target.scales(target.start)
    surrogate = found.emulator.surrogate
    for i in np.flatnonzero(ignored):
        changes = surrogate.values(cloud + cloud.std(axis=0) * np.eye(target.dim)[i]) - surrogate.values(
            cloud
        )
        ignored[i] = np.median(np.linalg.norm(changes * surrogate.misfit.weights, axis=1)) < UNMOVED
    return ignored


def _cut_off(target: Target, found: Posterior, state: Emulation, rng: np.random.Generator) -> Array | None:
    """By sampling the emulator without its wall. It is put down to its own runs, whose causes are on record."""
    emulator, points = found.emulator, inner_points(target, state.runs)[0]
    failed = np.isnan(target.errors(state.runs.outputs)[:, 0]) & np.isfinite(points).all(axis=1)
    failed[: state.purposes.count(GIVEN)] = False
    if emulator.failure_region is None or not failed.any():
        return None
    whole = Emulator(emulator.surrogate, found.cloud, points[:0], emulator.spread)
    if (draws := Sampler(whole, rng).adapted(3)) is None:
        return None
    nearest = squared_distances(emulator.frame(draws.points), emulator.frame(points[failed])).argmin(axis=1)
    lost = draws.weights * (emulator.answers(draws.points) <= 0)
    return np.bincount(np.flatnonzero(failed)[nearest], lost, len(points))


def _log_mass(draws: Draws) -> float:
    logs = draws.log_weights()
    return float(logs.max() + np.log(np.mean(np.exp(logs - logs.max()))))


def _outputs(target: Target, found: Posterior, runs: Runs, points: Array) -> Array:
    surrogate = found.emulator.surrogate
    return target.emulated(runs.outputs[found.runs.numbers[surrogate.fitted]], surrogate.shares(points).dot)


def _mode(target: Target, found: Posterior, point: Array) -> Mode:
    surrogate, likelihood, none = (
        found.emulator.surrogate,
        target.objective.likelihood,
        np.zeros(target.dim, bool),
    )
    residual = target.residuals(surrogate.shares(point[None]) @ found.errors[surrogate.fitted])[0]
    misfit = float(np.sqrt(np.sum(likelihood.normal_scores(residual, target.dim) ** 2) / likelihood.count))
    root = found.sampler.axes.T @ found.sampler.gaussian(point)[1]
    row = np.append(residual, target.prior.residuals(point[None]))
    walled = (point == target.objective.bounds).any(axis=0)
    value = float(surrogate.potential(point[None])[0])
    return Mode(point, value, misfit, 0.0, 0.0, True, root, np.ones(target.dim), none, none, walled, row)

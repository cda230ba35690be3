"""What the runs come to: samples, modes, predictions and evidence from the last emulator."""

from dataclasses import dataclass, field, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.evaluation.runs import Runs
from fastslow.optimise.laplace import Mode
from fastslow.solving.emulation.checks import Checks
from fastslow.solving.emulation.exploration import explore
from fastslow.solving.emulation.importance_sampling import Draws, chains
from fastslow.solving.emulation.posterior import Posterior, ScatterCorrection, fit_posterior
from fastslow.solving.emulation.stage import Emulation, cloud_of, has_arrived
from fastslow.solving.emulation.target import Target
from fastslow.solving.emulation.training_set import training_set

CHAINS, STEPS = 8, 1000  # that are kept
PROPOSALS = (2, 6)  # for each step that is kept: at first, and if those were worth too few
PLENTY = 4000  # effective draws, which put a distribution function within about 0.01
PREDICTIONS = (100, 400)  # draws whose outputs are kept: the fewest, with very many outputs, and the most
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
    log_mass: float = np.nan  # of exp(−Φ_R)
    log_mass_error: float = np.nan
    correction: ScatterCorrection | None = None
    sites: list[int] = field(default_factory=lambda: [0, 0])  # places visited, and wanted
    rival: bool = False
    suspect: bool = False
    walled: bool = False  # the failed runs mark out a region
    repeated: bool = False  # a run has been repeated, so scatter would have shown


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
        found.checks(state.forecasts),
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
        log_mass=_log_mass(draws),
        # Errors in Φ_R partly cancel in the integral, so their size at unseen runs is on the safe side.
        log_mass_error=float(np.sqrt(1 / draws.effective + checks.error**2 + checks.wall**2)),
        correction=found.correction,
        sites=[exploration.visited, exploration.wanted],
        rival=bool(len(exploration.points)),
        suspect=exploration.suspect,
        walled=found.emulator.failure_region is not None,
        repeated=bool(len(runs.repeats)),
    )


def steps_for(ess: int) -> int:
    """Each draw is worth at least half of an independent one."""
    return int(np.clip(2 * ess / CHAINS, STEPS, 30 * STEPS))


def _log_mass(draws: Draws) -> float:
    logs = draws.log_weights()
    return float(logs.max() + np.log(np.mean(np.exp(logs - logs.max()))))


def _outputs(target: Target, found: Posterior, runs: Runs, points: Array) -> Array:
    """Emulated as their errors are, so that those which must be positive stay so. Gaps in the data get theirs too."""
    surrogate = found.emulator.surrogate
    known, shares = runs.outputs[found.runs.numbers[surrogate.fitted]], surrogate.shares(points)
    outputs = shares @ known
    for block in target.objective.likelihood.blocks:
        if not block.noise.additive:
            own = known[:, block.places]
            logs = np.exp(shares @ np.log(own))
            outputs[:, block.places] = np.where(
                (own > 0).all(axis=0), logs, np.maximum(outputs[:, block.places], 0)
            )
    return outputs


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

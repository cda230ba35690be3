"""The emulator's training set: which runs answered, which repeat others, and whether the model is noisy."""

from dataclasses import dataclass, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.scatter import Scatter, is_significant, replicates
from fastslow.emulation.target import Misfit, Target
from fastslow.emulation.trust_region import SAME_PLACE, LocalModel, local_model
from fastslow.evaluation.runs import Runs

REPLICATE = 3e-3  # deviations of the posterior within which a run repeats another
CROWDED = 0.05  # and within which a smooth model's run would only flatter the leave-one-out errors
NEAR_MODE = 8.0  # radii of the posterior within which a repeat tells of the scatter there
MOST_KEPT, POOR_KEPT = 1000, 200  # runs: the best fitting, and a sample of the rest
SCATTER_LENGTH = 2.2  # whitened: up to this, runs at their usual spread show the slopes


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Points are inner. `errors` are as the model gave them, and `misfit` has any scatter allowed for."""

    numbers: Array  # of the runs in use, among all
    points: Array
    errors: Array
    failed: Array  # points
    pending: Array  # points
    unused: Array  # points of the poorest runs, where there are very many
    misfit: Misfit
    local: LocalModel  # from the best run
    repeats: Array  # samples of the scatter: near the mode if there are any, and otherwise from anywhere
    repeats_at_mode: int
    noisy: bool
    spread: float  # times as wide as usual must the runs lie: scatter in many outputs passes for steep slopes

    def widened(self, points: Array) -> Array:
        return (
            points if self.spread == 1 else (points - (centre := points.mean(axis=0))) * self.spread + centre
        )

    @property
    def unanswered(self) -> Array:
        return np.vstack([self.failed, self.pending])


def inner_points(target: Target, runs: Runs) -> tuple[Array, Array]:
    """And which of them the prior allows. A run on the very edge of a prior counts as just inside."""
    points = target.prior.to_inner(runs.points)
    for i, law in target.prior.laws.items():
        on_edge = np.isin(runs.points[:, i], [law.low, law.high])
        points[on_edge, i] = np.clip(points[on_edge, i], -5, 5)
    return points, np.isfinite(points).all(axis=1) & target.prior.allows(points)


def training_set(target: Target, runs: Runs) -> TrainingSet | None:
    """None if no run has answered where the prior allows."""
    (points, allowed), errors = inner_points(target, runs), target.errors(runs.outputs)
    answered = allowed & ~np.isnan(errors[:, 0])
    if not len(numbers := np.flatnonzero(answered)):
        return None
    failed, pending = points[allowed & ~answered & ~runs.pending], points[allowed & runs.pending]
    potentials = Misfit(target, points[numbers], errors[numbers]).potentials
    best = numbers[potentials.argmin()]
    ranked = numbers[np.argsort(potentials, kind="stable")]
    poor = ranked[MOST_KEPT:]
    numbers = np.sort(np.append(ranked[:MOST_KEPT], poor[:: 1 + len(poor) // POOR_KEPT]))
    levels = target.levels(errors[best])

    def without(copies: Array, repeats: Array, at_mode: int) -> TrainingSet:
        noisy = is_significant(repeats, levels)
        kept = np.delete(numbers, copies)
        if noisy:  # its repeats are as good as any runs, unless they are one run that was given twice
            rows = np.column_stack([points[numbers], errors[numbers, :8]])
            kept, repeats = (
                numbers[np.sort(np.unique(rows, axis=0, return_index=True)[1])],
                repeats[repeats.any(axis=1)],
            )
        blurred = (
            Scatter.of(repeats / levels).whiten(errors[kept] / levels, 1)[0] * levels
            if noisy
            else errors[kept]
        )
        misfit = Misfit(target, points[kept], blurred)
        variances = np.mean((repeats / levels) ** 2, axis=0) if noisy else np.zeros(1)
        spread = max(1.0, float(np.sqrt(np.sum(variances / (1 + variances)))) / SCATTER_LENGTH)
        local = local_model(misfit, points[kept], misfit.best, np.vstack([failed, pending]), noisy, spread)
        kinds = points[kept], errors[kept], failed, pending, points[poor]
        return TrainingSet(kept, *kinds, misfit, local, repeats, at_mode, noisy, spread)

    copies, repeats = replicates(
        (points[numbers] - points[best]) / target.scales(points[best]), errors[numbers], SAME_PLACE
    )
    first = without(copies, repeats, 0)
    if first.local.floor == -np.inf:
        return first
    places = first.local.places(points[numbers])
    near = np.flatnonzero(np.linalg.norm(places, axis=1) < NEAR_MODE * target.dim**0.5)
    if not len(near):
        return first
    close, samples = replicates(places[near], errors[numbers[near]], REPLICATE)
    if len(close) and (is_significant(samples, levels) or len(close) > 1 or not first.noisy):
        repeats = samples
    if first.noisy and is_significant(repeats, levels):
        return replace(first, repeats=repeats, repeats_at_mode=len(close))
    crowded = near[replicates(places[near], errors[numbers[near]], CROWDED)[0]]
    crowded = crowded[numbers[crowded] != best]
    second = without(np.union1d(copies, crowded) if first.local.arrived else copies, repeats, len(close))
    return second if second.local.floor > -np.inf else replace(first, repeats_at_mode=len(close))

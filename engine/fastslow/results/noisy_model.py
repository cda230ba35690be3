"""What a solve without an emulator can say of a model whose outputs scatter: a stochastic or a chaotic one."""

import numpy as np

from fastslow.core.notices import Notice
from fastslow.evaluation.runs import Runs
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective

# Of the data's noise, in each output. From about here differences no longer give the model's slopes.
NOISY = 0.15
NOISY_POTENTIAL = 0.5  # likewise, for a problem that gives only Φ_R
NEIGHBOURS = 3e-5  # of each parameter's size: the short line on which a descent measures the noise


def notice(objective: Objective, mode: Mode, runs: list[Runs], sampled: bool) -> Notice | None:
    """Chains keep the value that they drew at each point, and so sample the likelihood averaged over the scatter
    (Andrieu and Roberts, Annals of Statistics, 2009). A descent has no such defence."""
    if not mode.noise or mode.row is None:
        return None
    if mode.stepped is not None and mode.stepped.any() and not _rough(runs):
        return None
    if objective.scalar:
        size, limit = mode.noise, NOISY_POTENTIAL
        finding = f"The model is noisy: its log density scatters by {size:.2g} between neighbouring points. "
    else:
        weights = objective.weights(mode.row).diagonal[: objective.observations][
            objective.likelihood.data.observed
        ]
        size, limit = mode.noise * float(np.median(weights)) / objective.likelihood.count**0.5, NOISY
        finding = f"The model is noisy: its outputs scatter by {size:.2g} times the data's noise. "
    if size < limit or objective.fits_exactly(mode.row):
        return None
    if sampled and objective.scalar:
        finding += (
            "The samples are those of the likelihood averaged over that scatter, which is right only if each value "
            "is an unbiased estimate of it. The MAP and the Gaussian at the mode do not allow for it."
        )
    elif sampled:
        finding += (
            "The samples allow for as much scatter in the data, but it makes the chains slow. The MAP and the "
            "Gaussian at the mode do not allow for it."
        )
    else:
        finding += "A descent cannot allow for that, so neither the MAP nor its deviations can be trusted."
    smoothing = "Emulate it (emulate=True, or --emulate), which smooths the scatter."
    return Notice(
        "noisy-model", finding, "Reduce the scatter." if objective.scalar else smoothing, scatter=size
    )


def _rough(parts: list[Runs]) -> bool:
    """Scatter hides a parameter's slope, as a staircase does. But only scatter parts most neighbouring runs."""
    if not parts:
        return False
    runs = Runs.joined(parts)
    runs = runs[np.flatnonzero(np.isfinite(runs.outputs).any(axis=1))]
    sizes = np.abs(runs.points).mean(axis=0) + 1e-300
    neighbours = np.abs(np.diff(runs.points, axis=0) / sizes).max(axis=1) < NEIGHBOURS
    changes = np.linalg.norm(np.nan_to_num(np.diff(runs.outputs, axis=0)), axis=1)
    return bool(neighbours.any() and np.median(changes[neighbours]) > 1e-4 * np.quantile(changes, 0.9))

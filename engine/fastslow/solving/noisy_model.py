"""What a solve without an emulator can say of a model whose outputs scatter: a stochastic or a chaotic one."""

import numpy as np

from fastslow.core.notices import Notice
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective

# Of the data's noise, in each output. From about here differences no longer give the model's slopes.
NOISY = 0.15
NOISY_POTENTIAL = 0.5  # likewise, for a problem that gives only Φ_R


def notice(objective: Objective, mode: Mode, sampled: bool) -> Notice | None:
    """Chains keep the value that they drew at each point, and so sample the likelihood averaged over the scatter
    (Andrieu and Roberts, Annals of Statistics, 2009). A descent has no such defence."""
    if not mode.noise or mode.row is None or (mode.stepped is not None and mode.stepped.any()):
        return None
    if objective.scalar:
        size, limit = mode.noise, NOISY_POTENTIAL
        finding = f"The model is noisy: its log density scatters by {size:.2g} between neighbouring points. "
    else:
        weights = objective.weights(mode.row)[: objective.observations][objective.likelihood.data.observed]
        size, limit = mode.noise * float(np.median(weights)) / objective.likelihood.count**0.5, NOISY
        finding = f"The model is noisy: its outputs scatter by {size:.2g} times the data's noise. "
    if size < limit or objective.fits_exactly(mode.row):
        return None
    if sampled:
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

"""A result's modes and evidence, as its user sees them."""

import math
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.priors import Prior
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.sampling.samples import Samples
from fastslow.search.modes import masses


class FoundMode(NamedTuple):
    point: Array  # in the user's units
    share: float  # of the samples, or without them of the modes' Gaussians
    rise: float  # of Φ_R above the best mode's


class Evidence(NamedTuple):
    log: float = math.nan
    error: float = math.nan
    reason: str = ""  # why there is none


def found_modes(prior: Prior, modes: list[Mode], draws: Array) -> list[FoundMode]:
    """`draws` are rows in the inner coordinates."""
    shares = masses(modes) if modes else np.empty(0)
    if len(modes) > 1 and len(draws):
        shares = sampled_shares(modes, draws)
    return [
        FoundMode(np.array(prior.to_user(mode.point)), float(share), mode.value - modes[0].value)
        for mode, share in zip(modes, shares, strict=True)
    ]


def sampled_shares(modes: list[Mode], draws: Array) -> Array:
    """Each row counts for the mode whose Gaussian is highest there."""
    heights = [-mode.value - mode.squared_scores(draws) / 2 for mode in modes]
    return np.bincount(np.argmax(heights, axis=0), minlength=len(modes)) / len(draws)


def evidence(objective: Objective, samples: Samples | None) -> Evidence:
    if objective.prior is None:
        return Evidence(reason="it needs a proper prior for every parameter")
    if samples is None or not math.isfinite(samples.log_evidence + samples.log_evidence_error):
        return Evidence(
            reason=f"it needs {'more samples' if samples and samples.exact else 'samples of the posterior'}"
        )
    return Evidence(samples.log_evidence, samples.log_evidence_error)

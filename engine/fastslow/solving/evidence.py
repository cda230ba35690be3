"""The evidence, from calls that the chains made anyway, and the ranking of models by it."""

import math
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.objective import Objective
from fastslow.solving.sampling.chains import Chains
from fastslow.solving.sampling.mixing import FEWEST_STEPS, rough_ess

ITERATIONS = 50  # of the bridge's fixed point, which usually settles in five


class Evidence(NamedTuple):
    log: float = math.nan
    error: float = math.nan
    reason: str = ""  # why there is none


def evidence(objective: Objective, chains: Chains | None) -> Evidence:
    if objective.prior is None:
        return Evidence(reason="it needs a proper prior for every parameter")
    if chains is None or not chains.warm:
        return Evidence(reason="it needs samples of the posterior")
    mass = log_mass(chains)
    if mass.reason:
        return mass
    return Evidence(log_evidence(objective, mass.log), mass.error)


def log_evidence(objective: Objective, log_mass: float) -> float:
    """From the mass of exp(−Φ_R), in units of (2π)^(d/2)."""
    assert objective.prior is not None
    constant = 0.0 if objective.scalar else objective.likelihood.log_constant
    return float(log_mass - objective.prior.log_width + constant)


def log_mass(chains: Chains) -> Evidence:
    """Of exp(−Φ_R), as `Mode.log_mass` has it. By the optimal bridge (Meng and Wong, 1996) between the chains
    and the independent draws that were offered to them, since its terms are bounded however poor the proposal."""
    dim, draws = chains.dim, chains.stacked()
    draws = draws[len(draws) - chains.weighed // chains.stride :]
    if len(draws) < FEWEST_STEPS or not chains.log_weights:
        return Evidence(reason="it needs more samples")
    offered = np.concatenate(chains.log_weights)
    held = -draws[:, :, dim] - chains.proposal.log_density(draws[:, :, :dim].reshape(-1, dim)).reshape(
        len(draws), -1
    )
    balance = math.log(max(_effective(held), 1) / len(offered))
    log_ratio = float(np.median(held))
    for _ in range(ITERATIONS):
        from_offers = np.exp(-np.logaddexp(balance, log_ratio - offered))
        from_chains = np.exp(-np.logaddexp(balance + held - log_ratio, 0))
        log_ratio += (change := float(np.log(from_offers.mean() / from_chains.mean())))
        if not abs(change) > 1e-9:
            break
    # The chains are made of the offers, so the two errors are added as if they always went together.
    error = from_offers.std() / from_offers.mean() / len(offered) ** 0.5
    error += from_chains.std() / from_chains.mean() / max(_effective(from_chains), 1) ** 0.5
    # The mixture's density lacks π^(−d/2), and a mode's mass is in units of (2π)^(d/2).
    units = np.linalg.slogdet(chains.coordinates.frame)[1] - dim / 2 * math.log(2)
    return (
        Evidence(log_ratio + units, float(error))
        if math.isfinite(log_ratio + error)
        else Evidence(reason="it needs more samples")
    )


def _effective(values: Array) -> float:
    return float(min(rough_ess(values[:, :, None])[0], values.size))

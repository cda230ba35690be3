"""Extra components for a proposal, at draws that it would seldom have offered.

A fit ignores a far plateau or the end of a sheet that holds a thousandth of the mass. A chain that gets there then
stays for thousands of moves, and the rest never come.
"""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.solving.sampling.mixture import Mixture, triangular

NEGLECTED = 3.0  # excess of a draw's log weight over the usual one: a chain stays there for twenty moves
FEW = 0.1  # share of the draws; where more are neglected, the fit itself is at fault
MOST_PATCHES, PATCH_SHARE = 8, 0.012  # of the proposals, for each
REACH = 0.5  # of the way from its component to its draw, which a patch takes for a deviation


def patched(proposal: Mixture, draws: Array) -> Mixture:
    """`draws` are rows of a point and its potential."""
    logs = -draws[:, -1] - proposal.log_density(draws[:, :-1])
    usual = np.median(logs)
    if not 0 < np.mean(neglected := logs > usual + NEGLECTED) < FEW:
        return proposal
    rows, fit = np.unique(draws[neglected], axis=0), proposal
    for _ in range(MOST_PATCHES):
        logs = -rows[:, -1] - proposal.log_density(rows[:, :-1])
        if not np.any(logs > usual + NEGLECTED):
            break
        point = rows[logs.argmax(), :-1]
        nearest = fit.squared_distances(point[None]).argmin()
        stretched = np.column_stack([fit.roots[nearest], REACH * (point - fit.means[nearest])])
        proposal = proposal.joined(Mixture(np.ones(1), point[None], triangular(stretched[None])), PATCH_SHARE)
    return proposal

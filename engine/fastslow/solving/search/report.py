"""What a result says of the search: the modes that it found, and how widely it looked."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.priors import Prior
from fastslow.core.wording import counted
from fastslow.optimise.laplace import Mode
from fastslow.solving.search.modes import masses, sampled_shares
from fastslow.solving.search.state import Search


class FoundMode(NamedTuple):
    point: Array  # in the user's units
    share: float  # of the samples, or without them of the modes' Gaussians
    rise: float  # of Φ_R above the best mode's


def found_modes(prior: Prior, modes: list[Mode], draws: Array) -> list[FoundMode]:
    """`draws` are rows in the inner coordinates."""
    shares = masses(modes) if modes else np.empty(0)
    if len(modes) > 1 and len(draws):
        shares = sampled_shares(modes, draws)
    return [
        FoundMode(np.array(prior.to_user(mode.point)), float(share), mode.value - modes[0].value)
        for mode, share in zip(modes, shares, strict=True)
    ]


def how_widely(search: Search, proper: bool, tempered: bool) -> str:
    descents = counted(search.started, "more descent")
    if search.extent == "local":
        looked = 'It looked only downhill from the start, as search="local" asks'
    elif not proper:
        looked = "It looked only near the start" + f", with {descents}" * bool(search.started)
        return f"{looked}: a flat prior gives no region to search."
    elif search.explained:
        known = "mode" + "s" * (len(search.modes) > 1)
        looked = f"It searched the whole prior: the {known} found explained all of {search.explained:,} draws"
    elif search.rounds > 1:
        looked = f"It searched the whole prior, with {descents} in {search.rounds} rounds"
    elif search.rounds:
        alone = search.finished and len(search.modes) == 1 and not (search.unsettled or tempered)
        looked = (
            f"It took one look at the whole prior, with {descents}"
            + ", and saw no sign of another mode" * alone
        )
    else:
        looked = "It went downhill from the start"
    looked += ", and tempered a population from the prior" * tempered
    return (
        looked + "." + " A larger budget would let it look further." * bool(search.ration and search.rounds)
    )

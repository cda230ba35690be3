"""Accepting or rejecting, for the methods whose counters hold "proposed" and "accepted"."""

import math

from fastslow.core.arrays import Array
from fastslow.core.compiling import inlined

FAIR_TRIAL = 200  # proposals after which a low rate of acceptance is no accident
HARDLY_MOVING = 50  # proposals for each one accepted


@inlined
def accepts(log_ratio: float, normal: float) -> bool:
    """Never for NaN. The uniform number comes from a normal one, which is all the noise that a step has."""
    return math.log(math.erfc(normal / math.sqrt(2)) / 2) < log_ratio


def acceptance(counters: Array) -> dict[str, float]:
    accepted, proposed = counters["accepted"][0], counters["proposed"][0]
    return {"acceptance": float(accepted / proposed)} if proposed else {}


def hardly_moves(counters: Array) -> bool:
    proposed = counters["proposed"][0]
    return proposed >= FAIR_TRIAL and counters["accepted"][0] < proposed / HARDLY_MOVING

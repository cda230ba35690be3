"""Three exact moves for chains in lock-step. They are sent Φ_R, and a failed call is a rejection."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.methods import adjusted
from fastslow.methods.base import AGAIN
from fastslow.methods.multiscale import Multiscale
from fastslow.optimise.asking import Asking
from fastslow.solving.sampling.mixture import Mixture

NAMES = ("draws from a heavy-tailed fit", "pCN about the fit", "adjusted multiscale")
INDEPENDENT, PCN, MULTISCALE = range(3)
EXPLORERS = 4
OWN_FIELDS = ("previous", "explorers", "slopes", "work", "counters")  # of a state, which chains cannot share


class Positions(NamedTuple):
    points: Array  # (chains, d)
    values: Array  # Φ_R


def metropolis(here: Positions, there: Positions, proposal: Mixture, rng: np.random.Generator) -> Positions:
    """For a proposal that is reversible for the mixture q: accept on π/q."""
    logs = proposal.log_density(np.concatenate([here.points, there.points])).reshape(2, -1)
    accepted = np.log(rng.random(len(here.values))) < (here.values + logs[0]) - (there.values + logs[1])
    return Positions(
        np.where(accepted[:, None], there.points, here.points), np.where(accepted, there.values, here.values)
    )


def multiscale(
    here: Positions,
    root: Array,
    sigma: float,
    dt: float,
    potentials: Callable[[Array], Asking[Array]],
    rng: np.random.Generator,
) -> Asking[Positions]:
    """One step of the adjusted multiscale method in every chain, in two batches."""
    dim = len(root)
    method = Multiscale(sigma=sigma, delta=0, dt=dt, J=min(EXPLORERS, dim), adjusted=True)
    # Seen as a potential, a chain needs only Φ_R at its centre, which the other moves keep too.
    shape = Problem.from_potential(lambda _: 0.0, here.points[0])  # which is never called
    first = method.begin(shape, here.points[0], rng)._replace(root=np.ascontiguousarray(root))
    first.counters["stage"] = adjusted.HERE
    states = [
        first._replace(
            particles=point[None].copy(),
            centre=np.array([[value]]),
            xi=rng.standard_normal(first.xi.shape),
            **{name: getattr(first, name).copy() for name in OWN_FIELDS},
        )
        for point, value in zip(*here, strict=True)
    ]
    sizes = method.sizes(first)
    noise = rng.standard_normal((len(states), sizes.noise))
    points, rows = np.empty((len(states), sizes.points, dim)), np.empty((sizes.points, 1))
    moving = list(range(len(states)))
    while moving:
        count = max(adjusted.ask(states[c], noise[c], points[c]) for c in moving)  # the same for all
        values = yield from potentials(points[moving, :count].reshape(-1, dim))
        replies, moving = (
            zip(moving, np.where(np.isinf(values), np.nan, values).reshape(-1, count), strict=True),
            [],
        )
        for c, reply in replies:
            rows[:count, 0] = reply
            if adjusted.tell(states[c], noise[c], rows) == AGAIN:
                moving.append(c)
    return Positions(np.array([s.particles[0] for s in states]), np.array([s.centre[0, 0] for s in states]))

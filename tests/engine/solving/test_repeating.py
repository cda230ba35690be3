"""The queue of independent draws, against a law on a few points whose answers can be written down."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastslow.solving.sampling.repeating import Queue

WEIGHTS = np.array([0.1, 0.5, 1.0, 1.7, 6.3])  # of the points 0 to 4, which are offered equally often
LAW = WEIGHTS / WEIGHTS.sum()
CHAINS = 40_000


def offers(rng, count):
    points = rng.integers(5, size=count)
    return points[:, None].astype(float), np.log(WEIGHTS[points])


@pytest.mark.parametrize("unit", [0.4, 1.9, 10])
@pytest.mark.parametrize("shuffled", [False, True], ids=["alone", "between other moves"])
def test_the_law_is_kept_at_every_move_whatever_weight_earns_one(unit, shuffled):
    rng = np.random.default_rng(0)
    current = rng.choice(5, (CHAINS, 1), p=LAW).astype(float)
    queue = Queue(np.log(unit), np.zeros(CHAINS), np.empty((0, 1)), np.empty(0))
    moved = np.ones(CHAINS, bool)
    for _ in range(6):
        queue = queue.after_moves(moved, np.log(WEIGHTS[current[:, 0].astype(int)]), rng)
        while queue.is_short:
            queue = queue.topped_up(*offers(rng, CHAINS), rng)
        queue, current = queue.stepped(current)
        np.testing.assert_allclose(np.bincount(current[:, 0].astype(int)) / CHAINS, LAW, atol=0.008)
        # A Metropolis move to any point, which is accepted more often from some than from others.
        others, logs = offers(rng, CHAINS)
        moved = shuffled & (rng.random(CHAINS) < np.exp(logs) / WEIGHTS[current[:, 0].astype(int)])
        current[moved] = others[moved]


@given(st.lists(st.floats(-5, 5), min_size=2, max_size=30), st.floats(-1e3, 1e3))
def test_a_draw_earns_its_weight_give_or_take_one_on_any_scale(logs, shift):
    rng, logs = np.random.default_rng(0), np.array(logs)
    queue = Queue.begun(logs + shift, np.array([shift]), 1, rng)
    queue = queue.topped_up(np.arange(len(logs))[:, None], logs + shift, rng)
    counts = np.bincount(queue.draws[:, 0].astype(int), queue.counts, len(logs))
    assert np.abs(counts - np.exp(logs) / np.exp(logs).mean()).max() < 1 + 1e-6

"""A solve that was stopped is the one that its legs describe."""

import threading

import numpy as np
from scipy import stats

import fastslow as fs
from fastslow.solving.live import LiveSolve

T = np.linspace(0, 3, 12)
DATA = 2 * np.exp(-T) + np.random.default_rng(0).normal(0, 0.05, 12)


def test_an_emulator_that_is_stopped_at_the_end_of_a_batch_has_learnt_from_it():
    calls, stop = [], threading.Event()

    def model(a, k):
        calls.append(a)
        if len(calls) == 22:
            stop.set()
        return a * np.exp(-k * T)

    problem = fs.Problem(model, DATA, 0.05, dict.fromkeys("ak", stats.lognorm(0.5)))
    live = LiveSolve(problem, "posterior", None, 0, emulate=True)
    live.advance("posterior", None, 1, stop, lambda *_: None)
    shown, (leg,) = live.result(), live.legs
    assert len(calls) == leg.budget == 22 and shown.says("stopped") and shown.samples.size
    assert np.array_equal(fs.solve(problem, budget=22, emulate=True, batch=leg.batch).samples, shown.samples)

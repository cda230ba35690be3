"""Version 4 of the format compresses a solve's tables of outputs."""

from pathlib import Path

import numpy as np

import fastslow as fs

TIMES = np.arange(200) / 64


def parabola(a, b):
    return a + b * TIMES * TIMES


def problem():
    return fs.Problem(parabola, parabola(1, 2), 0.5, {"a": (0, 9), "b": (0, 3)})


def test_a_saved_sample_opens_with_every_bit_of_its_runs_and_goes_on():
    """It was made by `fs.solve(problem(), budget=60)`, and never changes."""
    saved = fs.load(Path(__file__).with_name("saved_by_version_4") / "searching.npz", problem())
    runs = saved.runs.to_numpy()
    assert len(runs) == saved.evaluations > 40
    np.testing.assert_array_equal(runs[:, 2:].astype(float), parabola(runs[:, :1], runs[:, 1:2]))
    np.testing.assert_allclose(saved.resume(budget=20_000).mean, [1, 2], atol=0.01)

import csv
import io

import numpy as np
import pytest

import fastslow as fs
from fastslow.studies import Rates, coupled_paths
from fastslow.studies.convergence import refined


def test_paths_merge_as_the_settings_shrink():
    gaps = [
        np.median([coupled_paths(refined(k), seed, 1).gaps.max() for seed in range(9)]) for k in (0, 2, 4)
    ]
    assert gaps[0] > 2 * gaps[1] > 4 * gaps[2]


def test_the_pair_is_what_two_runs_with_one_seed_give():
    pair = coupled_paths(seed=5, duration=1)
    steps = len(pair.times) - 1
    assert pair.times[-1] == pytest.approx(1, abs=pair.method.dt)
    for method, path in (pair.method, pair.multiscale), (fs.ExactGradient.like(pair.method), pair.limit):
        np.testing.assert_array_equal(fs.Run(fs.problems.torus(), method, seed=5).advance(steps).path, path)


def test_the_four_slopes():
    study = Rates(replicas=16).run()
    assert [rate.predicted for rate in study.all()] == [0.5, 1, 2, -0.5]
    for rate in study.all():
        assert rate.slope == pytest.approx(rate.predicted, rel=0.22)
        assert rate.line() == pytest.approx(rate.gaps, rel=0.25)
    assert len(list(csv.DictReader(io.StringIO(study.to_csv())))) == 16


def test_the_stated_error_is_the_scatter_between_studies():
    rates = [Rates(replicas=8, seed=seed, names=["J"]).run(threads=1)["J"] for seed in range(16)]
    scatter = np.std([rate.slope for rate in rates], ddof=1)
    assert 0.5 < scatter / np.mean([rate.slope_error for rate in rates]) < 2


def test_more_replicas_can_be_added():
    study = Rates(1, replicas=3, names=["J"])
    assert study.all() == []
    study.run().replicas = 6
    assert study.run(threads=2)["J"].slope == Rates(1, 6, names=["J"]).run(threads=1)["J"].slope


def test_bad_requests_are_refused():
    with pytest.raises(fs.InputError, match="Raise Δ"):
        coupled_paths(fs.Multiscale(dt=1e-9))
    with pytest.raises(fs.InputError, match="adjusted"):
        coupled_paths(fs.Multiscale(adjusted=True))
    with pytest.raises(fs.InputError, match="names"):
        Rates(names=["nu"])

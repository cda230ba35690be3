import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import fastslow as fs
from fastslow.core.normals import TAIL, draw_normals
from fastslow.core.thinning import ThinnedRows
from fastslow.diagnostics.kde import StreamingKDE, marginal_kde, total_variation
from fastslow.diagnostics.moments import BatchMeans, RunningMoments
from fastslow.studies.snapshots.paths import thin_path

CHUNKS = st.lists(st.integers(1, 300), min_size=1, max_size=8)
QUICK = settings(max_examples=40, derandomize=True, deadline=None)


def samples_of(kind):
    rng = np.random.default_rng(1)
    if kind == "elliptic run":
        return fs.Run(fs.problems.elliptic()).advance(20_000).path[1000:]
    if kind == "with its approach":
        return fs.Run(fs.problems.elliptic()).advance(5000).path
    if kind == "thin and far away":
        return rng.multivariate_normal([1e6, -3], [[1, 0.009999], [0.009999, 1e-4]], 3000)
    if kind == "few":
        return rng.normal(size=(12, 2))
    return np.vstack([rng.normal(size=(40_000, 2)), rng.normal([14, -9], 1, size=(30_000, 2))])


@pytest.mark.parametrize(
    "kind", ["elliptic run", "with its approach", "thin and far away", "few", "a late second mode"]
)
def test_the_streaming_kde_matches_scipy_to_a_hundredth_of_the_peak(kind):
    samples, kde = samples_of(kind), StreamingKDE()
    for chunk in np.array_split(samples, 37):
        kde.add(chunk)
    x, y = np.linspace(samples.min(axis=0), samples.max(axis=0), 22).T
    expected = stats.gaussian_kde(samples.T)(np.stack(np.meshgrid(x, y)).reshape(2, -1)).reshape(22, 22)
    assert np.abs(kde.density(x, y) - expected).max() < 0.01 * expected.max()


def test_the_kde_forgets_its_samples_and_survives_a_chain_that_stands_still():
    kde = StreamingKDE()
    kde.add(np.ones((50_000, 2)))
    assert kde.held is None
    kde.add(np.random.default_rng(0).normal(1, 1, size=(50_000, 2)))
    x = np.linspace(-5, 7, 200)
    assert kde.density(x, x).sum() * (x[1] - x[0]) ** 2 == pytest.approx(1, abs=0.02)


def test_marginal_kde_and_total_variation():
    samples, x = np.random.default_rng(0).gamma(3, size=4000), np.linspace(-6, 12, 300)
    expected = stats.gaussian_kde(samples)(x)
    assert np.abs(marginal_kde(samples, x) - expected).max() < 0.01 * expected.max()
    distance = total_variation(stats.norm.pdf(x), stats.norm.pdf(x, 1), x[1] - x[0])
    assert distance == pytest.approx(2 * stats.norm.cdf(0.5) - 1, abs=1e-3)


@QUICK
@given(chunks=CHUNKS, offset=st.sampled_from([0, 1e8]))
def test_running_moments_are_those_of_the_whole(chunks, offset):
    samples = offset + np.random.default_rng(0).normal(size=(sum(chunks) + 2, 3))
    moments = RunningMoments(3)
    for chunk in np.split(samples, np.cumsum(chunks)):
        moments.add(chunk)
    np.testing.assert_allclose(moments.mean, samples.mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(moments.cov, np.cov(samples.T), atol=1e-6)


@pytest.mark.parametrize(("correlation", "length"), [(0.5, 2000), (0.9, 300_000), (0.999, 2_000_000)])
def test_effective_sample_size_of_an_autoregression(correlation, length):
    series = signal.lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(length, 1)), axis=0)
    batches = BatchMeans(1)
    for chunk in np.array_split(series, 11):
        batches.add(chunk)
    expected = length * (1 - correlation) / (1 + correlation)
    assert batches.effective_size(series.var(axis=0)) == pytest.approx(expected, rel=0.2)
    by_arviz = array_stats.ess(series.T, chain_axis=0, draw_axis=1, method="mean")
    assert batches.effective_size(series.var(axis=0))[0] == pytest.approx(float(by_arviz), rel=0.2)


@QUICK
@given(chunks=CHUNKS, capacity=st.integers(2, 200))
def test_thinning_keeps_evenly_spaced_rows_within_its_capacity(chunks, capacity):
    table = ThinnedRows((), capacity, int)
    for chunk in np.split(np.arange(sum(chunks)), np.cumsum(chunks)[:-1]):
        table.extend(chunk)
    np.testing.assert_array_equal(table.rows, np.arange(0, sum(chunks), table.stride))
    assert min(sum(chunks), capacity // 2) <= len(table.rows) <= len(table.buffer) <= capacity


def test_the_drivers_normals_are_normal_into_the_tails():
    normals = draw_normals(np.random.Generator(np.random.SFC64(0)), (8_000_000,))
    edges = np.array([-np.inf, -4.2, -TAIL, *np.linspace(-3.4, 3.4, 137), TAIL, 4.2, np.inf])
    counts, _ = np.histogram(normals, edges)
    assert stats.chisquare(counts, len(normals) * np.diff(stats.norm.cdf(edges))).pvalue > 0.01
    assert abs(np.corrcoef(normals[1:], normals[:-1])[0, 1]) < 1.5e-3


def test_a_sketch_is_small_and_keeps_both_the_approach_and_the_latest_steps():
    run = fs.Run(fs.problems.elliptic()).advance(200_000)
    drawn = thin_path(run, None)
    assert len(drawn.steps) < 700
    assert set(range(20)) | set(range(199_950, 200_001)) <= set(drawn.steps)
    np.testing.assert_array_equal(drawn.positions, run.path[drawn.steps])

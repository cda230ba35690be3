"""ESS, R-hat and Pareto k are ArviZ's."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from fastslow.diagnostics import mixing, ranks


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    steps=st.integers(8, 400),
    chains=st.integers(2, 8),
    memory=st.floats(-0.5, 0.99),
    apart=st.sampled_from([0, 0.3]),
    digits=st.sampled_from([1, 12]),
)
def test_ess_and_rhat(steps, chains, memory, apart, digits):
    shocks = np.random.default_rng(steps).standard_t(3, (2, chains, steps))
    columns = (lfilter([1], [1, -memory], shocks) + apart * np.arange(chains)[:, None]).round(digits)
    found = mixing.measure(columns.transpose(2, 1, 0))
    assert found.ess == pytest.approx(np.minimum(array_stats.ess(columns), steps * chains), rel=0.02)
    assert found.rhat == pytest.approx(array_stats.rhat(columns), rel=1e-6)
    assert ranks.ess(ranks.split(columns)) == pytest.approx(array_stats.ess(columns, method="mean"), rel=0.02)


@pytest.mark.parametrize("shape", [-0.5, 0.2, 0.7, 1.5])
@pytest.mark.parametrize("count", [100, 5000])
def test_pareto_k(shape, count):
    weights = (np.random.default_rng(0).random(count) ** -shape - 1) / shape
    expected = array_stats.pareto_khat(weights[None], r_eff=1, tail="right")
    assert mixing.pareto_k(weights) == pytest.approx(expected, abs=0.01)


def test_what_cannot_be_judged_is_nan():
    assert np.isnan([mixing.pareto_k(np.ones(500)), mixing.pareto_k(np.arange(10.0))]).all()
    draws = np.random.default_rng(0).random((20, 4, 2))
    draws[3, 1, 0] = np.nan
    assert np.isnan(mixing.measure(draws).ess).tolist() == [True, False]

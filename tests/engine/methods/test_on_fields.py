"""The methods on a linear field, whose posterior is known in closed form."""

import functools
import io
import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fastslow as fs
from fastslow.cli import main
from fastslow.methods.esmda import gaspari_cohn
from fastslow.methods.roots import apply_root, coloured, state_root, whitened
from fastslow.studies.race import race, standings
from fastslow.studies.scoring import normal_variation

NOISE = 0.2


class Line:
    """Readings of a field along a line, all shifted by one more parameter."""

    def __init__(self, cells):
        field = fs.Field(cells, mean=1.0, sd=2.0, length=0.3)
        self.read = [cells // 8, cells // 2, 3 * cells // 4]
        self.places, data = field.points[self.read], np.array([3.0, -1.0, 0.5])
        prior = {"k": field, "shift": stats.norm(0.5, 0.3)}
        self.problem = fs.Problem(self.model, data, NOISE, prior, vectorized=True)
        self.G = np.array([np.append(np.eye(1, cells, i), 1) for i in self.read])
        self.data, self.points = data, field.points[:, 0]

    def model(self, k, shift):
        return k[:, self.read] + np.reshape(shift, (-1, 1))

    @functools.cached_property
    def posterior(self):
        cells = len(self.points)
        C, m = np.zeros((cells + 1, cells + 1)), np.append(np.ones(cells), 0.5)
        C[:-1, :-1], C[-1, -1] = 4 * np.exp(-np.abs(self.points - self.points[:, None]) / 0.3), 0.09
        gain = C @ self.G.T @ np.linalg.inv(self.G @ C @ self.G.T + NOISE**2 * np.eye(3))
        return m + gain @ (self.data - self.G @ m), C - gain @ self.G @ C

    @functools.cached_property
    def fit(self):
        return fs.precondition(self.problem, budget=150)

    def errors(self, mean, sd):
        true_mean, true_sd = self.posterior[0], np.sqrt(np.diag(self.posterior[1]))
        return np.abs((mean - true_mean) / true_sd).max(), np.abs(sd / true_sd - 1).max()


SMALL = Line(8)


def test_the_learnt_k_is_the_posterior_covariance():
    fit, problem = SMALL.fit, SMALL.problem
    assert (fit.source, len(fit.widths)) == ("regression", 3) and fit.evaluations <= 150
    mean, root = fit.inner(problem)
    dense = fs.GaussianFit.from_inner(problem, mean, root @ root.T, 0, "test")
    assert dense.mean == pytest.approx(SMALL.posterior[0], abs=0.01)
    assert dense.cov == pytest.approx(SMALL.posterior[1], abs=0.01)
    assert dense.inner(problem)[1] == pytest.approx(root)


@pytest.mark.parametrize("source", ["gauss-newton", "uki"])
def test_a_small_field_takes_a_dense_k_in_the_cells_own_units(source):
    assert fs.precondition(SMALL.problem, source).cov == pytest.approx(SMALL.posterior[1], abs=2e-3)


@pytest.mark.parametrize(
    ("kind", "chosen", "steps"),
    [
        (fs.Multiscale, {"dt": 0.06, "J": 16}, 5000),
        (fs.Multiscale, {"dt": 0.06, "J": 16, "variant": "additive"}, 5000),
        (fs.Multiscale, {"dt": 0.06, "J": 16, "variant": "potential", "sigma": 1e-4}, 5000),
        (fs.Multiscale, {"dt": 0.4, "adjusted": True}, 1500),
        (fs.Multiscale, {"dt": 10, "scheme": "implicit"}, 800),
        (fs.Multiscale, {"dt": 10, "scheme": "implicit", "adjusted": True}, 800),
        (fs.ExactGradient, {"dt": 0.1}, 3000),
        (fs.PCN, {"beta": 0.9, "alpha": 2}, 2000),
        (fs.ALDI, {"particles": 8, "dt": 0.08, "adaptive_steps": 20}, 700),
        (fs.EKS, {}, 150),
        (fs.CBS, {}, 40),
    ],
)
def test_each_sampler_finds_the_posterior_under_a_low_rank_k(kind, chosen, steps):
    method = kind(preconditioner=SMALL.fit, **chosen)
    run = fs.Run(SMALL.problem, method, SMALL.fit.mean, burn_in=steps // 5).advance(steps)
    in_mean, in_sd = SMALL.errors(run.estimates.mean, run.estimates.sd)
    assert in_mean < 0.27 and in_sd < 0.16


def test_optimisers_reach_the_map():
    for method in fs.EKI(), fs.Multiscale(nu=0, dt=0.3), fs.ExactGradient(nu=0, dt=0.5):
        method.preconditioner = SMALL.fit
        run = fs.Run(SMALL.problem, method, np.zeros(9) if method.key != "eki" else None).advance(60)
        assert run.position == pytest.approx(SMALL.posterior[0], abs=0.01)


def test_a_solve_is_itself_a_preconditioner():
    result = fs.solve(SMALL.problem, emulate=True, budget=150)
    assert fs.PCN(preconditioner=result).preconditioner.widths == pytest.approx(SMALL.fit.widths)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(0, 9), st.integers(0, 99))
def test_the_root_squares_to_k_at_every_rank(rank, seed):
    rng = np.random.default_rng(seed)
    V, widths = np.linalg.qr(rng.standard_normal((9, 9)))[0][:rank], rng.uniform(0.01, 1, rank)
    root = state_root(fs.LowRankFit(SMALL.problem.start, V, widths), SMALL.problem, np.zeros(9))
    apply_root.python(root, columns := np.eye(9), 9)
    assert columns.T @ columns == pytest.approx(np.eye(9) - V.T * (1 - widths**2) @ V)
    assert coloured(root, np.eye(9)) == pytest.approx(columns)
    assert whitened(root, columns) == pytest.approx(np.eye(9))


@pytest.fixture(scope="module")
def large():
    line = Line(3000)
    return line.problem, line.places, fs.precondition(line.problem, budget=30)


@pytest.mark.parametrize("kind", [fs.Multiscale, fs.PCN, fs.ALDI, fs.EKI, fs.ESMDA])
def test_a_large_field_runs_and_resumes_with_nothing_square(large, kind):
    problem, places, fit = large
    chosen = {"places": places} if kind is fs.ESMDA else {"preconditioner": fit}
    chosen |= {"particles": 8} if "particles" in kind.param else {}
    whole, file = fs.Run(problem, kind(**chosen)).advance(4), io.BytesIO()
    tracemalloc.start()
    fs.Run(problem, kind(**chosen)).advance(2).save(file)
    largest = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert largest < 8 * problem.dim**2 and file.tell() < 0.05 * 8 * problem.dim**2
    file.seek(0)
    assert np.array_equal(fs.load(file, problem).advance(2).path, whole.path)


def test_what_cannot_work_on_a_large_field_is_refused_at_once(large):
    problem = large[0]
    for method in fs.UKI(), fs.UKS(), fs.ExactGradient(), fs.ALDI(), fs.CBS(), fs.EKI():
        with pytest.raises(fs.InputError, match="3,001 × 3,001"):
            fs.Run(problem, method)
    with pytest.raises(fs.InputError, match="regression"):
        fs.precondition(problem, "gauss-newton")
    with pytest.raises(fs.InputError, match="leave α at 1"):
        fs.Run(problem, fs.PCN(alpha=2))
    with pytest.raises(fs.InputError, match="is for a field"):
        fs.precondition(fs.problems.banana(), "regression")
    with pytest.raises(fs.InputError, match="orthonormal"):
        fs.LowRankFit([0, 0], [[1, 1]], [0.5])


@pytest.mark.parametrize("assimilations", [1, 5])
def test_esmda_is_exact_on_a_linear_problem_and_ends_by_itself(assimilations):
    method = fs.ESMDA(particles=4000, assimilations=assimilations, localisation="none")
    run = fs.Run(SMALL.problem, method).advance(100).advance(1)
    assert (run.evaluations, run.estimates.count) == (4000 * assimilations, 4000)
    assert max(SMALL.errors(run.estimates.mean, run.estimates.sd)) < 0.1


def test_localisation_acts_on_cells_and_rescues_a_small_ensemble():
    line = Line(60)
    run = fs.Run(line.problem, fs.ESMDA(particles=10, places=line.places, radius=0.1))
    before = line.problem.prior.to_user(run.state.particles)
    moved = np.abs(line.problem.prior.to_user(run.advance(5).state.particles) - before).max(axis=0)
    reached = np.abs(line.points - line.places).min(axis=0) < 0.099
    assert np.array_equal(moved[:-1] > 1e-9, reached) and moved[-1] > 0

    def spread(**chosen):
        runs = [fs.Run(line.problem, fs.ESMDA(particles=6, **chosen), seed=seed) for seed in range(10)]
        ratios = [run.advance(5).estimates.sd ** 2 / np.diag(line.posterior[1]) for run in runs]
        return np.mean(np.log(ratios))

    collapsed = spread(localisation="none")
    assert collapsed < -0.8 and min(spread(), spread(places=line.places, radius=0.5)) > collapsed / 2
    assert gaspari_cohn(np.array([0, 0.5, 1, 7])) == pytest.approx([1, 5 / 24, 0, 0])


@pytest.mark.parametrize(
    ("problem", "chosen", "words"),
    [
        (fs.problems.linear(), {}, "proper"),
        (fs.problems.banana(), {"localisation": "distance"}, "Only a field"),
        (SMALL.problem, {"localisation": "distance"}, r"shape \(3, 1\)"),
        (SMALL.problem, {"radius": 1}, "Give places"),
    ],
)
def test_esmda_says_what_it_lacks(problem, chosen, words):
    with pytest.raises(fs.InputError, match=words):
        fs.Run(problem, fs.ESMDA(**chosen))


def test_a_race_on_the_aquifer_is_scored_over_all_its_cells():
    problem = fs.problems.aquifer()
    method = fs.ESMDA(particles=50, places=problem.forward.wells)
    (row,) = standings(race(problem, [method], 200, 1, checkpoints=2))
    assert row.trials[0].spent == 200 and 0.3 < row.error[1, -1] < 0.8 and 0.1 < row.distance[1, -1] < 0.3
    x = np.linspace(-20, 20, 40_001)
    for mean, sd in (0.7, 1.0), (-1, 0.3), (0, 2):
        exact = np.abs(stats.norm.pdf(x, mean, sd) - stats.norm.pdf(x)).sum() / 2000
        assert normal_variation(*np.array([[mean], [sd], [0], [1]])) == pytest.approx(exact, abs=1e-4)


def test_the_command_learns_k_for_the_aquifer(capsys, monkeypatch):
    words = "fastslow run aquifer --set side=6 --steps 20 --no-save --json --quiet"
    monkeypatch.setattr("sys.argv", words.split())
    with pytest.raises(SystemExit) as end:
        main()
    assert not end.value.code
    assert json.loads(capsys.readouterr().out)["preconditioner"]["source"] == "regression"

import threading

import numpy as np
import pytest

import fastslow as fs
from fastslow.core.errors import Cancelled
from fastslow.running.preconditioning import PAPER_DARCY, SOURCES, expected_cost
from gaussian_problems import correlated_linear, deviations, worst_ratio
from support import reference

# pytest drops the filter with which the module silences its own runs.
pytestmark = pytest.mark.filterwarnings("ignore:::fastslow.running.preconditioning")

RANDOM = ["aldi", "eks", "cbs"]


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(("dim", "noise"), [(1, 1), (3, 1), (4, 1e-3), (10, 0.1)])
def test_k_is_the_posterior_covariance_of_a_linear_problem(source, dim, noise):
    problem, mean, cov = correlated_linear(dim, seed=dim, noise=noise)
    fit = fs.precondition(problem, source)
    assert worst_ratio(fit.cov, cov) < (1.6 if source in RANDOM else 1.01)
    assert deviations(fit.mean, mean, cov) < (0.3 if source in RANDOM else 0.01)
    assert 0.2 < fit.evaluations / expected_cost(problem, source) < 5


@pytest.mark.parametrize("source", SOURCES)
def test_fits_are_in_the_users_units_under_named_priors(source):
    fit, known = fs.precondition(fs.problems.lynx_hare(), source), reference("lynx_hare")
    assert np.abs((fit.mean - known["mean"]) / known["sd"]).max() < 0.35
    assert np.sqrt(np.diag(fit.cov)) == pytest.approx(known["sd"], rel=0.2)


def test_gauss_newton_gives_darcys_k_in_1500_solves():
    fit, known = fs.precondition(fs.problems.darcy(), "gauss-newton"), reference("darcy")
    assert fit.evaluations <= 1500
    assert np.abs((fit.mean - known["map"]) / known["sd"]).max() < 0.01
    assert np.sqrt(np.diag(fit.cov)) == pytest.approx(known["sd"], rel=0.03)


@pytest.mark.parametrize("source", SOURCES)
def test_every_call_is_counted_and_progress_rises_to_one(source):
    calls, reports = [], []

    def forward(x):
        calls.append(len(x))
        return x * [1, 30]

    problem = fs.Problem(forward, [1, 2], 1, start=[0, 0], vectorized=True)
    fit = fs.precondition(problem, source, progress=lambda done, _: reports.append(done))
    assert fit.evaluations == sum(calls)
    assert reports == sorted(reports)
    assert reports[0] < 0.5
    assert reports[-1] == 1


def test_progress_can_cancel():
    def cancel(done, _):
        if done > 0.1:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        fs.precondition(fs.problems.elliptic(), "aldi", progress=cancel)


def test_the_papers_settings_cost_exactly_what_it_says():
    assert expected_cost(fs.problems.darcy(), "aldi", **PAPER_DARCY) == 102_400
    assert fs.precondition(fs.problems.linear(), "aldi", **PAPER_DARCY).evaluations == 102_400


def test_the_seed_fixes_the_fit():
    first, again, other = (fs.precondition(fs.problems.bimodal(), "aldi", seed).cov for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("source", RANDOM)
def test_too_few_particles_are_named(source):
    with pytest.raises(fs.InputError, match=r"Too few particles.*d \+ 1 = 4"):
        fs.precondition(fs.problems.linear(), source, particles=4)


@pytest.mark.parametrize("source", RANDOM)
def test_a_collapsed_ensemble_is_named(source):
    with pytest.raises(fs.InputError, match="collapsed"):
        fs.precondition(fs.problems.elliptic(), source, spread=1e-20)


@pytest.mark.parametrize(
    "source", [source for source in SOURCES if source not in ("gauss-newton", "implicit")]
)
@pytest.mark.parametrize("mixing", [[1, 1], [1, 0]])
def test_a_singular_k_is_named(source, mixing):
    problem = fs.Problem(lambda x: x @ mixing, [1], 1, start=[1, 1], vectorized=True)
    with pytest.raises(fs.InputError, match=r"singular.*do not identify"):
        fs.precondition(problem, source)


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        ("eki", {}, "collapses to a point"),
        ("newton", {}, "must be one of 'gauss-newton'"),
        ("uki", {"particles": 9}, "no setting 'particles'"),
        ("aldi", {"steps": 0}, "steps must be a whole number"),
    ],
)
def test_bad_requests_are_refused(source, settings, message):
    with pytest.raises(fs.InputError, match=message):
        fs.precondition(fs.problems.linear(), source, **settings)


@pytest.mark.parametrize("source", ["gauss-newton", "eks", "uki"])
def test_a_stop_takes_effect_before_the_next_model_call(source):
    stop, calls = threading.Event(), []

    def forward(theta):
        calls.append(theta)
        if len(calls) == 2:
            stop.set()
        return theta

    with pytest.raises(Cancelled):
        fs.precondition(fs.Problem(forward, [1, 2], 0.1, start=[0, 0]), source, stop=stop)
    assert len(calls) == 2


def test_the_implicit_step_gives_darcys_k_for_less_than_gauss_newton():
    problem = fs.problems.darcy(10)
    ours, theirs = (fs.precondition(problem, source) for source in ("implicit", "gauss-newton"))
    assert ours.evaluations < theirs.evaluations
    assert worst_ratio(ours.cov, theirs.cov) < 1.05
    assert deviations(ours.mean, theirs.mean, theirs.cov) < 0.1


def test_wide_explorers_give_a_k_for_a_chaotic_model_and_close_ones_say_that_they_cannot():
    problem = fs.problems.lorenz()
    fit, known = fs.precondition(problem, "implicit", sigma=0.3), problem.known.reference
    assert worst_ratio(fit.cov, known.cov) < 3
    assert deviations(fit.mean, known.mean, known.cov) < 1
    with pytest.warns(fs.FastslowWarning, match="raise sigma"):
        fs.precondition(problem, "implicit")


def test_the_implicit_step_names_what_the_data_leave_free():
    problem = fs.Problem(lambda a, b, c: [a, b + c], [1, 2], 1, start=[0, 0, 0])
    with pytest.raises(fs.InputError, match="no curvature along b, c"):
        fs.precondition(problem, "implicit")


@pytest.mark.parametrize("study", [fs.precondition, fs.studies.suggest])
def test_a_bound_on_one_side_is_refused_before_any_call(study):
    problem = fs.Problem(lambda c: 1 / 0, [-1], 1, prior={"c": (0, None)}, start=[1])
    with pytest.raises(fs.InputError, match="bound on one side"):
        study(problem)

"""What every method must do."""

import io

import numpy as np
import pytest

import fastslow as fs
from fastslow.methods import METHODS
from fastslow.problems import PROBLEMS
from gaussian_problems import correlated_linear, deviations, worst_ratio

PROBLEM, MEAN, COV = correlated_linear()
# Wrong on purpose, so that a method that merely returned its preconditioner would fail.
ROUGH = fs.GaussianFit(MEAN + 0.5 * np.sqrt(np.diag(COV)), 1.5 * COV + 0.2 * np.diag(np.diag(COV)))
RIVALS = ["aldi", "eks", "eki", "uki", "uks", "cbs", "pcn"]
FORMS = {
    "adjusted": {"adjusted": True},
    "implicit": {"scheme": "implicit", "dt": 10},
    "implicit adjusted": {"scheme": "implicit", "dt": 10, "adjusted": True},
}

SAMPLERS = {  # method, steps, tolerated factor in any variance
    "multiscale": (fs.Multiscale(dt=0.06, preconditioner=ROUGH), 20_000, 1.25),
    "adjusted": (fs.Multiscale(dt=0.4, sigma=1, adjusted=True, preconditioner=ROUGH), 8000, 1.15),
    "implicit": (fs.Multiscale(scheme="implicit", dt=1), 20_000, 1.06),
    "implicit with one explorer": (fs.Multiscale(scheme="implicit", dt=100, J=1), 20_000, 1.25),
    "implicit adjusted": (fs.Multiscale(scheme="implicit", dt=10, sigma=3, adjusted=True), 8000, 1.1),
    "aldi": (fs.ALDI(particles=200), 1500, 1.1),
    "aldi with few particles": (fs.ALDI(particles=10), 5000, 1.2),
    "eks": (fs.EKS(particles=200), 1000, 1.12),
    "cbs": (fs.CBS(particles=1000), 300, 1.06),
    "cbs with memory": (fs.CBS(particles=1000, alpha=0.6), 300, 1.06),
    "pcn": (fs.PCN(beta=0.7, alpha=1.3, preconditioner=ROUGH), 12_000, 1.12),
    "uki": (fs.UKI(), 60, 1 + 1e-9),
    "uks": (fs.UKS(), 120, 1 + 1e-9),
}


@pytest.mark.parametrize("name", SAMPLERS)
def test_sampler_finds_the_exact_posterior_of_a_correlated_linear_problem(name):
    method, steps, tolerance = SAMPLERS[name]
    run = fs.Run(PROBLEM, method, seed=1, burn_in=steps // 10).advance(steps)
    mean, cov = run.active.gaussian(run.state) or (run.estimates.mean, run.estimates.cov)
    assert worst_ratio(cov, COV) < tolerance
    assert deviations(mean, MEAN, COV) < tolerance - 1
    assert run.message == ""


def test_eki_collapses_onto_the_map():
    run = fs.Run(PROBLEM, fs.EKI()).advance(200)
    assert deviations(run.position, MEAN, COV) < 1e-4
    assert np.ptp(run.state.particles, axis=0).max() < 1e-4


def test_adjusting_removes_the_bias_of_a_large_sigma_and_step():
    from fastslow.problems.truth import truth

    problem = fs.problems.elliptic()
    exact = truth(problem)
    settings = {"sigma": 3, "dt": 0.3, "preconditioner": exact.cov, "delta": 0}
    plain, adjusted = (
        fs.Run(problem, fs.Multiscale(adjusted=adjust, **settings), exact.mean).advance(80_000).estimates
        for adjust in (False, True)
    )
    assert plain.count == 80_000
    assert worst_ratio(plain.cov, exact.cov) > 1.3
    assert worst_ratio(adjusted.cov, exact.cov) < 1.05
    assert deviations(adjusted.mean, exact.mean, exact.cov) < 0.03


def walled(x):
    return np.where(x[:, :1] < 1.0, x, np.nan)


@pytest.mark.filterwarnings("ignore:The model is far from linear")
@pytest.mark.parametrize("key", [*METHODS, *FORMS])
@pytest.mark.parametrize("failing", [False, True])
def test_chunks_and_saving_do_not_change_the_path(key, failing):
    problem = (
        fs.Problem(walled, [0, 0], 1, start=[0.9, 2], vectorized=True) if failing else fs.problems.banana()
    )

    def run():
        method = fs.Multiscale(**FORMS[key]) if key in FORMS else METHODS[key]()
        return fs.Run(problem, method, seed=3)

    whole, pieces, file = run().advance(120), run(), io.BytesIO()
    for steps in (1, 7, 2, 50):
        pieces.advance(steps)
    pieces.save(file)
    file.seek(0)
    pieces = fs.load(file, problem).advance(60)
    assert np.array_equal(whole.path, pieces.path)
    assert np.array_equal(whole.state.particles, pieces.state.particles)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("key", RIVALS)
def test_defaults_run_on_every_built_in_problem(name, key):
    problem = fs.problems.darcy(4) if name == "darcy" else PROBLEMS[name]().problem()
    run = fs.Run(problem, METHODS[key]()).advance(2 if name == "darcy" else 30)
    assert run.status == "ready"
    assert run.message == ""
    assert np.isfinite(problem.potential(run.position))


@pytest.mark.parametrize("key", RIVALS)
def test_settings_have_what_controls_need(key):
    for name, setting in METHODS[key].param.objects().items():
        if name != "name":
            assert setting.doc
            assert setting.precedence < 0 or setting.bounds


@pytest.mark.parametrize("key", ["aldi", "eks", "cbs", "pcn"])
def test_samples_never_lie_where_the_model_fails(key):
    problem = fs.Problem(walled, [0, 0], 1, start=[0.9, 0], vectorized=True)
    run = fs.Run(problem, METHODS[key](), burn_in=50).advance(4000 if key == "pcn" else 400)
    samples = run.estimates.samples
    assert len(run.failures) > 0
    assert samples[:, 0].max() < 1
    assert samples[:, 1].std() == pytest.approx(1, abs=0.15)
    if key == "pcn":  # exact: the mean of a standard normal cut off at 1
        assert samples[:, 0].mean() == pytest.approx(-0.2876, abs=0.15)


@pytest.mark.parametrize("key", ["eki", "uki", "uks"])
def test_the_map_is_found_from_beside_a_wall(key):
    problem = fs.Problem(walled, [0.5, 3], 1, start=[0.999, 1], vectorized=True)
    run = fs.Run(problem, METHODS[key]()).advance(200)
    assert len(run.failures) > 0
    assert run.position == pytest.approx([0.5, 3], abs=1e-3)
    if gaussian := run.active.gaussian(run.state):
        assert gaussian[1] == pytest.approx(np.eye(2), abs=1e-6)


@pytest.mark.parametrize("key", ["uki", "uks"])
def test_a_mean_that_steps_into_a_wall_is_pulled_back(key):
    problem = fs.Problem(walled, [1.2, 0], 1, start=[0, 0], vectorized=True)
    run = fs.Run(problem, METHODS[key]()).advance(12)
    assert 0.9 < run.path[:-1, 0].max() < 1


@pytest.mark.parametrize("key", ["aldi", "eks", "cbs", "uki", "uks"])
def test_calls_that_fail_at_random_leave_the_answer_alone(key):
    rng = np.random.default_rng(0)

    def flaky(x):
        return np.where(rng.random((len(x), 1)) < 0.1, np.nan, x)

    problem = fs.Problem(flaky, [1, 2], 1, start=[0, 0], vectorized=True)
    run = fs.Run(problem, METHODS[key](), burn_in=100).advance(600)
    mean, cov = run.active.gaussian(run.state) or (run.estimates.mean, run.estimates.cov)
    assert mean == pytest.approx([1, 2], abs=0.15)
    assert worst_ratio(cov, np.eye(2)) < 1.25


@pytest.mark.parametrize("key", RIVALS)
def test_a_model_that_always_fails_stops_quickly_with_its_traceback(key):
    def broken(x):
        raise ZeroDivisionError("no mesh")

    run = fs.Run(fs.Problem(broken, [0, 0], 1, start=[1, 1]), METHODS[key]())
    with pytest.raises(fs.ModelError, match="ZeroDivisionError: no mesh"):
        run.advance(1000)
    assert run.evaluations <= 3 * run.active.sizes(run.state).points

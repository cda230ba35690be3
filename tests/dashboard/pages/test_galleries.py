import html

import numpy as np
import pytest

import fastslow as fs
from exploring import finish, open_explore, settle
from fastslow.evaluation import Evaluator
from fastslow.methods import METHODS, PCN
from fastslow.methods.slow_particle import SlowParticle
from fastslow.problems.darcy import AMPLITUDES, MODES, true_theta
from fastslow.problems.lynx_hare import pelts
from fastslow.studies.snapshots import lorenz
from fastslow_dashboard.pages.explore import galleries
from fastslow_dashboard.pages.explore.galleries import darcy
from fastslow_dashboard.pages.session import Session

pytestmark = pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")


@pytest.fixture(scope="module")
def fits():
    problems = {"darcy": fs.problems.darcy(6), "lynx_hare": fs.problems.lynx_hare()}
    chaotic = fs.problems.lorenz()
    return {key: (problem, fs.precondition(problem)) for key, problem in problems.items()} | {
        "lorenz": (chaotic, fs.precondition(chaotic, "implicit", sigma=0.3))
    }


def start(fits, key, burn_in=0, **settings):
    problem, fit = fits[key]
    method = fs.Multiscale(**{"sigma": 1e-5, "dt": 0.05, "preconditioner": fit, **settings})
    return galleries.load(key, Session()), fs.Run(problem, method, burn_in=burn_in)


def show(gallery, run):
    study = gallery.study(run)
    gallery.draw(study)
    return study, html.unescape(gallery.status.html)


def data(plot, name):
    return plot.select_one({"name": name}).data


def test_darcy_descends_to_a_field_on_the_truths_colour_scale(fits):
    gallery, run = start(fits, "darcy", nu=0)
    study, status = show(gallery, run)
    assert "Not converged" in status
    assert study.error == pytest.approx(1)
    study, status = show(gallery, run.advance(200))
    assert "The field has converged" in status
    assert study.error == pytest.approx(0.163, abs=0.01)
    assert "Deviation, from K" in data(gallery.fields.plot, "darcy-titles")["text"]

    # One straight line takes both fields to their colours. Rows are x₂.
    x1, x2 = np.array([0, 1, 0.25, 0.75]), np.array([1, 0, 0.5, 1])
    basis = AMPLITUDES * np.cos(np.pi * np.outer(x1, MODES[:, 0])) * np.cos(np.pi * np.outer(x2, MODES[:, 1]))
    values = np.concatenate([basis @ true_theta(), basis @ run.position])
    images = [data(gallery.fields.plot, f"darcy-{key}")["image"][0] for key in ("true", "estimate")]
    shades = np.concatenate([image[(64 * x2).astype(int), (64 * x1).astype(int)] for image in images])
    assert np.abs(np.polyval(np.polyfit(values, shades, 1), values) - shades).max() < 1.5
    np.testing.assert_allclose(study.pressure[32, 32], run.problem.evaluate(run.position)[0, 40])
    assert len(data(gallery.marginals.plot, "darcy-marginals-marks")["x"]) == 16


def test_darcy_says_when_it_is_burning_in_and_then_follows_the_mean(fits):
    gallery, run = start(fits, "darcy", burn_in=100)
    assert "burn-in" in show(gallery, run.advance(50))[1]
    study, status = show(gallery, run.advance(250))
    assert "Not converged" in status or "The marginals have not" in status
    gap = AMPLITUDES * (run.path[100:].mean(axis=0) - true_theta())
    expected = np.linalg.norm(gap) / np.linalg.norm(AMPLITUDES * true_theta())
    assert data(gallery.error.plot, "darcy-error")["y"][-1] == pytest.approx(100 * expected, rel=1e-4)
    corner = run.estimates.samples @ AMPLITUDES
    assert study.deviation[0, 0] == pytest.approx(corner.std(ddof=1))
    assert len(data(gallery.marginals.plot, "darcy-marginals")["xs"]) == 16


def test_the_rivals_are_a_priced_job_that_can_be_stopped(fits, monkeypatch):
    monkeypatch.setattr(darcy, "RIVAL_BUDGET", 2000)
    gallery, run = start(fits, "darcy")
    show(gallery, run.advance(30))
    assert gallery._offer() == "Add pCN and gfALDI: 2,000 solves each at mesh 6"
    gallery.run_rivals()
    gallery.hide()
    assert gallery.rivals.cancelled
    gallery.run_rivals()
    gallery.session.pacer.begin_jobs()
    gallery.rivals.job.ended.wait()
    show(gallery, run)
    assert gallery.trials["pcn"].spent <= 2000
    assert data(gallery.marginals.plot, "darcy-marginals")["colour"].count(darcy.RIVALS["pCN"][1]) == 16
    show(gallery, fs.Run(fs.problems.darcy(4)))
    assert not gallery.trials


def test_a_link_brings_the_rivals_back(monkeypatch):
    monkeypatch.setattr(darcy, "RIVAL_BUDGET", 1000)
    query = "problem=darcy&mesh=4&at=5"
    assert "rivals" not in open_explore(query).link()
    page = open_explore(f"{query}&rivals=1")
    settle(page)
    finish(page)
    assert (page.complaints, page.link()["rivals"]) == ([], "1")
    assert page.gallery.trials["pcn"].finished


@pytest.mark.parametrize("key", galleries.GALLERIES)
def test_every_method_can_be_shown_from_its_first_step(fits, key):
    (problem, fit), gallery = fits[key], galleries.load(key, Session())
    for name, kind in METHODS.items():
        method = kind(preconditioner=fit) if issubclass(kind, SlowParticle | PCN) else kind()
        run = fs.Run(problem, method)  # an ensemble would be drawn from the fit, and be there already
        assert "Not converged" in show(gallery, run)[1], name
        study, _ = show(gallery, run.advance(1))
        assert np.isfinite(study.gap), name


def test_lynx_and_hare_bands_hold_the_counts(fits):
    gallery, run = start(fits, "lynx_hare", burn_in=200, dt=0.1)
    study, _ = show(gallery, run.advance(1200))
    inside = 0
    for counts, population, animal in zip(pelts(), gallery.populations, ("hare", "lynx"), strict=True):
        bands, inner = (data(population.plot, f"{animal}-{kind}") for kind in ("predictive", "credible"))
        curve = data(population.plot, f"{animal}-curve")["y"]
        assert (np.diff([bands["low"], inner["low"], curve, inner["high"], bands["high"]], axis=0) > 0).all()
        assert np.log(counts / curve[::10]).std() < 0.3
        inside += ((bands["low"][::10] <= counts) & (counts <= bands["high"][::10])).sum()
    assert 36 <= inside == study.covered
    assert study.estimate.ess == pytest.approx(run.estimates.ess.min(), rel=0.25)


def test_without_samples_or_k_there_is_no_band(fits):
    gallery, run = start(fits, "lynx_hare", nu=0, preconditioner=None, dt=1e-5)
    show(gallery, run.advance(2))
    assert not len(data(gallery.populations[0].plot, "hare-predictive")["x"])
    assert "band" not in gallery.status.html


def test_lorenz_shows_the_orbit_of_the_position_and_a_potential_that_follows_sigma():
    page = open_explore("problem=lorenz&burn_in=50&at=300")
    settle(page)
    gallery, run = page.gallery, page.simulation.main.run
    study, said = show(gallery, run)
    outputs = run.problem.evaluate(run.position[None])[0]
    assert study.averages == pytest.approx(outputs)
    assert np.mean(data(gallery.attractor, "lorenz-orbit")["y"]) == pytest.approx(outputs[0], rel=1e-5)
    assert "in doubt" in said and study.trend > 3 * study.roughness

    def dips(surface):
        return int((np.diff(np.sign(np.diff(surface.section[:, 1]))) > 0).sum())

    assert dips(study.smoothed) == 1 and dips(study.rough) > 50
    run.method.sigma = 1e-4
    close = gallery.study(run.advance(1))
    assert close.smoothed is close.rough and close.trend < close.roughness / 100


@pytest.mark.parametrize("sharp", [True, False])
def test_the_smoothed_potential_is_that_of_the_mean_residual(sharp):
    problem, rng = fs.problems.lorenz(), np.random.default_rng(0)
    surface = lorenz.smoothed_potential((0.09, 0, 0, 0.09), sharp)
    offsets = rng.standard_normal((400, 2))
    if sharp:  # even over a disc
        offsets *= np.sqrt(rng.random((400, 1))) / np.linalg.norm(offsets, axis=1, keepdims=True)
    rho, drawn = surface.section[50]
    centre = problem.prior.to_inner(np.array([rho, problem.known.reference.map[1]]))
    mean = Evaluator(problem).residuals(centre + 0.3 * np.vstack([offsets, -offsets])).mean(axis=0)
    assert drawn == pytest.approx(mean @ mean / 2, rel=0.1)

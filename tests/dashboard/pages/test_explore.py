import functools
import io

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import fastslow as fs
from exploring import advance, finish, open_explore, settle
from fastslow.methods import METHODS
from fastslow.problems import PROBLEMS
from fastslow_dashboard.pages.explore import words
from fastslow_dashboard.pages.explore.presets import PRESETS
from fastslow_dashboard.pages.links import Reader

pytestmark = pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")


def path_of(page):
    return page.simulation.main.run.path


def messages_of(session):
    return session.connection.outbox


def test_the_page_runs_what_the_engine_would():
    page = open_explore("at=500&seed=4&sigma=0.2")
    settle(page)
    expected = fs.Run(fs.problems.elliptic(), fs.Multiscale(sigma=0.2), seed=4).advance(500)
    np.testing.assert_array_equal(path_of(page), expected.path)


def test_a_slider_steers_the_running_chain_and_restarts_its_estimates():
    page = open_explore("at=3000")
    before = settle(page).scene.details.posterior.samples
    page.state.tuning.nu = 0.5
    scene = advance(page, 1200).scene
    assert (before, scene.details.posterior.samples, scene.details.since) == (2000, 200, 4000)
    assert scene.marks == ((3000, "nu", 1.0, 0.5),)
    assert scene.details.truth.sd[1] == pytest.approx(0.284 / 2, rel=0.01)


def test_the_second_mode_reruns_from_the_seed():
    page = open_explore("mode=recompute&stop_at=700")
    settle(page)
    page.state.tuning.J = 3
    assert settle(page).scene.marks == ()
    np.testing.assert_array_equal(
        path_of(page), fs.Run(fs.problems.elliptic(), fs.Multiscale(J=3)).advance(700).path
    )


def test_a_link_reproduces_changes_a_divergence_pins_and_the_view():
    page = open_explore("problem=linear&k=3&at=40&seed=7&start=1,2,0.5&up=3&against=calls&exact=1")
    settle(page)
    page.state.pin()
    page.state.tuning.param.update(J=3, dt=1.5)
    assert "diverged" in advance(page, 50).error
    page.state.tuning.dt = 1e-3
    frame = advance(page, 60)
    twin = open_explore(page.link())
    again = settle(twin)
    assert twin.complaints == []
    assert twin.link() == page.link()
    np.testing.assert_array_equal(path_of(twin), path_of(page))
    np.testing.assert_array_equal(again.scene.pins[0][1].positions, frame.scene.pins[0][1].positions)


def test_bad_values_in_a_link_are_named_and_the_rest_applies():
    page = open_explore(
        "sigma=abc&J=1000000&dt=2.5e-7&colour=red&start=1&changes=5:nu&pin1=dt%3D-1&problem=banana"
    )
    named = [complaint.split()[0].strip(":“”") for complaint in page.complaints]
    assert sorted(named) == ["J", "changes", "colour", "pin1", "sigma", "start"]
    assert (page.state.choice.problem, page.state.tuning.dt, page.state.tuning.J) == ("banana", 2.5e-7, 8)


@pytest.mark.parametrize("title", [title for title in PRESETS if "Darcy" not in title])
def test_every_preset_loads_whole_and_runs(title):
    page = open_explore(PRESETS[title].link)
    assert page.complaints == []
    frame = advance(page, 20 if "precond" in title else 150)
    assert ("diverged" in frame.error) if "too large" in title else frame.error == ""
    assert len(frame.scene.pins) == sum(key.startswith("pin") for key in PRESETS[title].link)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_drawn_on_every_problem(method):
    page = open_explore(f"method={method}&show=all")
    for problem in PROBLEMS:
        page.state.choice.problem = problem
        page.state.param.update(burn_in=0, show="all")
        settle(page, 1)
        frame = advance(page, 2 if problem == "darcy" else 12)
        assert frame.error == ""
        assert np.isfinite(frame.scene.path.positions).all()


one_page = functools.cache(open_explore)
ENDS = st.sampled_from([1e-15, 1e-8, 1e-3, 1, 10, 1e9])


@settings(max_examples=40, derandomize=True, deadline=None, phases=[Phase.generate])
@given(
    problem=st.sampled_from([key for key in PROBLEMS if key != "darcy"]),
    sigma=ENDS,
    delta=ENDS | st.just(0),
    dt=ENDS,
    J=st.sampled_from([1, 64]),
    nu=st.sampled_from([0, 1e-9, 0.01, 1]),
    adjusted=st.booleans(),
    exact=st.booleans(),
)
def test_no_setting_gives_anything_worse_than_a_message(**link):
    page = one_page()
    page.apply(Reader(link | {"at": 60, "burn_in": 0, "show": "all"}))
    frame = settle(page)
    assert "unexpected" not in frame.error
    assert frame.steps == 60 or frame.error
    assert np.isfinite(frame.scene.backdrop.window).all()


def test_a_divergence_offers_a_step_that_works():
    page = open_explore("dt=1&at=100")
    assert "would be stable" in settle(page).error
    page.state.stabilise()
    settle(page, 1)
    assert advance(page, 2000).error == ""


@pytest.mark.parametrize("dim", [1, 3])
def test_a_visitors_model_is_called_only_when_they_ask_and_every_call_is_counted(dim):
    calls = []
    problem = fs.Problem(lambda theta: calls.append(1) or np.exp(theta), [2.0] * dim, 0.1, start=[0.0] * dim)
    page = open_explore("show=all", problem)
    settle(page)
    assert (page.state.choice.problem, calls) == ("mine.py", [])
    page.state.step()
    settle(page)
    frame = advance(page, 600)
    assert frame.calls == len(calls)
    assert frame.scene.details.posterior.moments.mean == pytest.approx(np.log(2), abs=0.03)
    assert not frame.scene.details.truth.exact
    assert page.board.view.shows("second") == (dim > 1)


def test_the_figures_show_a_tiny_parameter_beside_a_large_one():
    problem = fs.Problem(lambda tau, V: [1e12 * tau, V], [7, 5], 0.1, start=[1e-12, 1])
    page = open_explore("show=all", problem)
    page.state.step()
    settle(page)
    settle(page)
    assert ">7e-12<" in page.board.figures.html
    assert ">1e-26<" in page.board.figures.html


def test_a_failing_model_shows_its_own_error():
    page = open_explore(own=fs.Problem(lambda theta: 1 / 0, [1], 1, start=[0, 0]))
    page.state.play_or_pause()
    assert "ZeroDivisionError" in settle(page).error


def test_a_downloaded_run_reopens_and_goes_on_bit_for_bit():
    page = open_explore("problem=banana&preconditioner=gauss-newton&at=200")
    settle(page)
    page.state.tuning.sigma = 0.3
    advance(page, 100)
    saved = io.BytesIO()
    page.simulation.main.run.save(saved)
    other = open_explore()
    other.downloads.reopen("run.npz", saved.getvalue())
    finish(other)
    assert settle(other).steps == 300
    advance(page, 50), advance(other, 50)
    np.testing.assert_array_equal(path_of(other), path_of(page))
    twin = open_explore(other.link())
    settle(twin)
    np.testing.assert_array_equal(path_of(twin), path_of(page))


def test_a_file_that_is_no_run_is_refused_and_the_run_is_kept():
    page = open_explore("at=10")
    settle(page)
    page.downloads.reopen("notes.npz", b"not a run")
    finish(page)
    assert settle(page).steps == 10
    assert "notes.npz was not opened" in messages_of(page.session)[-1]["notice"]


def test_the_python_on_offer_reproduces_the_screen():
    page = open_explore("problem=bimodal&y=3&at=100&changes=40:dt:0.02")
    settle(page)
    page.sidebar.receive({"id": "Action-Copy as Python"})
    settle(page)
    namespace = {}
    exec(messages_of(page.session)[-1]["text"], namespace)
    np.testing.assert_array_equal(namespace["run"].path, path_of(page))


def test_a_run_that_blew_up_settles_when_the_scheme_is_switched_and_its_link_repeats_that():
    page = open_explore(PRESETS["Linear: blow it up, then go implicit"].link)
    advance(page, 10)
    page.state.tuning.dt = 1
    assert "implicit scheme" in advance(page, 50).error
    page.state.tuning.scheme = "implicit"
    frame = advance(page, 30)
    assert not frame.error and frame.scene.path.error[-1] < 1e-6
    page.fields()
    assert page.state.tuning.param.dt.softbounds[1] == 1000 > fs.Multiscale.param.dt.softbounds[1]
    again = open_explore(page.link())
    settle(again)
    assert again.complaints == [] and np.array_equal(path_of(again), path_of(page))


@pytest.mark.parametrize(
    ("query", "gauge", "verdict"),
    [
        ("problem=elliptic", "times its limit for unbiased samples", "off the truth"),
        ("problem=linear", "<b>0%</b> of its limit for unbiased samples", "near the truth"),
        ("problem=elliptic&adjusted=1", "times the explicit limit", "near the truth"),
    ],
)
def test_the_implicit_gauge_shows_bias_and_not_stability(query, gauge, verdict):
    frame = settle(open_explore(f"{query}&scheme=implicit&dt=10&at=12000"))
    figures = words.figures(frame, frame.scene.details, ("θ1", "θ2"), 10)
    assert gauge in figures and verdict in figures and "stability limit" not in figures
    assert ("biased" in frame.doubt) == (verdict == "off the truth")


def test_a_link_that_cannot_be_implicit_says_why():
    own = fs.Problem.from_potential(lambda theta: theta @ theta, start=[1, 1])
    page = open_explore("scheme=implicit", own)
    assert page.state.tuning.scheme == "explicit" and "only a log density" in page.complaints[0]


def test_the_verdict_judges_the_parameters_that_are_not_on_show():
    page = open_explore("problem=linear&at=1500000")
    settle(page)
    said = page.board.figures.html
    assert "off the truth: the variance of θ3 is 2.7 times" in said and "banner good" not in said


def dragged(page, changes):
    for value in np.random.default_rng(0).uniform(0.01, 0.1, changes):
        page.state.tuning.sigma = float(f"{value:.3g}")
        advance(page, 3)
    page.state.pin()
    return settle(page)


def test_a_pin_with_many_changes_comes_back_from_its_link():
    page = open_explore("at=5&show=path")
    settle(page)
    frame = dragged(page, 80)
    twin = open_explore(page.link())
    np.testing.assert_array_equal(settle(twin).scene.pins[0][1].positions, frame.scene.path.positions)
    assert twin.complaints == [] and twin.link() == page.link()
    assert "damaged" in open_explore({"changes": page.link()["changes"][:-9]}).complaints[0]


def test_a_run_that_no_link_can_hold_is_left_out_and_named(monkeypatch):
    monkeypatch.setattr("fastslow_dashboard.pages.links.MOST_CHANGES", 3)
    page = open_explore("at=5&show=path")
    settle(page)
    dragged(page, 4)
    assert not {"pin1", "changes", "at"} & set(page.link())
    assert "leaves out this run and pinned run 1" in messages_of(page.session)[-1]["notice"]

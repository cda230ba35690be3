"""Explore's stage, and what can be done to a run by hand."""

import io

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import fastslow as fs
from exploring import advance, finish, open_explore, open_page, settle
from fastslow_dashboard.components.layers import Drag
from fastslow_dashboard.pages.anatomy.page import AnatomyPage
from fastslow_dashboard.pages.explore.presets import PRESETS
from fastslow_dashboard.pages.links import Reader

pytestmark = pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")


def drag(page, key, x, y, done=True):
    settle(page, 1)
    page.hand.take(Drag(key, x, y, done))
    finish(page)
    return settle(page, 2)  # the path answers first, and the details in the next frame


def assert_its_link_repeats(page, steps=30):
    advance(page, steps)
    twin = open_explore(page.link())
    settle(twin)
    assert twin.complaints == []
    np.testing.assert_array_equal(twin.simulation.main.run.path, page.simulation.main.run.path)


def test_only_a_link_without_settings_opens_the_stage_unasked():
    page = open_explore()
    assert page.state.areas == ("path", "error", "posterior") and page.session.staged
    assert [name for name in page.in_play.states if name in page.state.settings] == [
        "sigma",
        "delta",
        "dt",
        "J",
        "nu",
    ]
    page.scrubber.receive({"id": "drag", "value": "data"})
    assert page.state.areas == ("path", "data", "posterior")
    page.apply(Reader({"sigma": "0.1"}))
    assert page.state.stage is None and not page.session.staged
    page.session.prefers_panel = True
    page.apply(Reader({}))
    assert page.state.stage is None


def test_a_link_chooses_the_pictures_and_the_controls_in_play():
    page = open_explore("problem=rugged&pictures=cut,path&controls=sigma&sigma=0.3&at=3")
    cut = settle(page).scene.cut
    assert len(page.board.view.objects) == 3 and list(page.in_play.states) == ["sigma"]
    assert cut.felt[:, 0].tolist() == [-0.3, 0, 0.3]
    assert {"pictures": "cut,path", "controls": "sigma"}.items() <= page.link().items()
    assert len(open_explore("pictures=path,error,cut,data&controls=zeta&drag=K").complaints) == 3


def test_theta_rests_in_the_hand_and_the_method_takes_over_when_it_is_let_go():
    page = open_explore("pictures=path,data&at=10")
    frame = drag(page, "theta", -2.73, 104.32, done=False)
    assert frame.steps == 0 and "within the noise" in frame.scene.data.title
    assert drag(page, "theta", 0, 104).steps > 0


def test_the_chain_follows_a_reading_with_a_step_that_stays_stable():
    page = open_explore("pictures=path,data&at=2000")
    here = settle(page).scene.path.positions[-1]
    frame = drag(page, "reading 0", 0, 29)
    assert frame.scene.path.positions[0] == pytest.approx(here)
    assert frame.scene.details.truth.mean[1] < 102 and page.state.tuning.dt < 1e-3
    assert advance(page, 20_000).scene.details.posterior.moments.mean == pytest.approx(
        frame.scene.details.truth.mean, abs=0.2
    )
    assert_its_link_repeats(page)
    drag(page, "reading 0", 0, 27.5)
    assert page.state.tuning.dt == 1e-3


@pytest.mark.parametrize(
    ("query", "key", "point", "setting"),
    [
        ("problem=banana", "noise 1", (0, 3), {"noise": "1,3"}),
        ("problem=banana&drag=prior", "prior 2", (1, 2), {"prior": "1,2,3,3"}),
        ("problem=banana&drag=prior", "prior 0", (-0.5, 0), {"prior": "0,0,0.5,3"}),
        ("problem=bimodal", "reading 0", (0, 3), {"y": "3"}),
        ("problem=hills&hills=0,0,1,3,0,1", "hill 1", (2, 2), {"hills": "0,0,1,2,2,1"}),
        ("problem=hills&hills=0,0,1", "rim 0", (0, 99), {"hills": "0,0,4"}),
    ],
)
def test_a_drag_is_a_setting_of_the_problem(query, key, point, setting):
    page = open_explore(f"{query}&at=5&pictures=path")
    drag(page, key, *point)
    assert setting.items() <= page.link().items()


def test_the_stability_limit_follows_K():
    page = open_explore("problem=linear&preconditioner=hand&drag=K&up=3&pictures=path&at=5")
    before = settle(page).scene.details.stability_limit
    frame = drag(page, "K 1", 1, 1 + 2 / 25)
    np.testing.assert_allclose(frame.K, np.diag([1, 1, 25.0**-2]), atol=1e-9)
    assert frame.scene.details.stability_limit > 20 * before
    assert_its_link_repeats(page)
    assert "K" in open_explore("preconditioner=hand&K=1,2,1").complaints[0]


def test_the_morph_makes_K_round_and_a_drag_still_lands_under_the_hand():
    page = open_explore("problem=linear&preconditioner=gauss-newton&pictures=path&morph=1&at=5")
    settle(page)
    path = page.board.path
    rim = np.column_stack([path.plot.select_one({"name": "path-K"}).data[axis] for axis in "xy"])
    radii = np.hypot(*(rim - 1).T)
    assert radii == pytest.approx(radii[0])
    assert path.to_theta(*rim[0]) == pytest.approx(page.simulation.frame.scene.backdrop.ellipse[0])


def test_a_run_is_wound_back_and_played_on_from_there():
    page = open_explore("at=1000&changes=200:J:4,800:J:2&pictures=1")
    settle(page)
    whole = page.simulation.main.run.path
    page.state.past = 0.9
    page.state.past = 0.5
    assert (settle(page).steps, page.state.tuning.J, page.link()["at"]) == (500, 4, "500")
    page.state.step()
    settle(page)
    np.testing.assert_array_equal(page.simulation.main.run.path, whole[:502])
    page.state.tuning.nu = 0
    assert advance(page, 499).changes == ((200, {"J": 4}), (501, {"nu": 0}))


def test_looking_back_calls_no_model_of_a_visitors_until_they_play_on():
    calls = []
    page = open_explore("at=0", fs.Problem(lambda theta: calls.append(1) or theta, [1, 2], 1, start=[0, 0]))
    page.state.step()
    settle(page)
    advance(page, 39)
    whole, spent = page.simulation.main.run.path, len(calls)
    page.state.past = 0.5
    settle(page)
    assert len(calls) == spent and "stored path at step 20" in page.status.html
    page.state.step()
    settle(page)
    np.testing.assert_array_equal(page.simulation.main.run.path, whole[:22])


@pytest.mark.parametrize(("problem", "agree"), [("elliptic", True), ("two_hills", False)])
def test_chains_tell_convergence_with_the_truth_hidden(problem, agree):
    scene = settle(open_explore(f"problem={problem}&chains=4&truth=0&pictures=path,agreement&at=30000")).scene
    assert (scene.details.agreement.rhat[-1] < 1.05) == agree and len(scene.chains) == 3
    if problem == "elliptic":  # whose deviations are under 0.3
        assert (
            pdist([[-2.7, 104.3], *(chain.positions[0] for chain in (scene.path, *scene.chains))]).min() > 1.2
        )
    assert scene.backdrop.surface is None and not len(scene.backdrop.maps) and scene.details.truth is None


def test_the_two_hills_preset_can_be_made_as_hot_as_it_says():
    page = open_explore(PRESETS["Two hills: the one it never finds"].link | {"burn_in": 0})
    page.sidebar.receive({"id": "nu", "value": "3"})
    assert advance(page, 5000).scene.details.posterior.crossings > 0
    assert_its_link_repeats(page)


def test_a_link_keeps_the_step_of_a_rerun():
    page = open_explore("mode=recompute&stop_at=50&show=path")
    settle(page)
    assert "at" not in page.link()
    page.state.step()
    settle(page)
    assert settle(open_explore(page.link())).steps == 51


def test_a_link_keeps_the_divergences_of_a_reopened_run():
    run, saved = fs.Run(fs.problems.linear(), fs.Multiscale(dt=1.5)).advance(50), io.BytesIO()
    run.method.dt = 1e-3
    run.advance(20).method.dt = 2
    run.advance(50).save(saved)
    page = open_explore("show=path")
    page.downloads.reopen("run.npz", saved.getvalue())
    finish(page)
    settle(page)
    twin = open_explore(page.link())
    assert "diverged" in settle(twin).error
    np.testing.assert_array_equal(twin.simulation.main.run.path, run.path)


def test_a_typed_formula_has_its_link_and_goes_with_its_visitor():
    page = open_explore("problem=formula&pictures=path")
    page.in_play.receive({"id": "formula", "value": "a + t2"})
    assert "“a” is not known" in page.in_play.states["formula"]["error"]
    page.in_play.receive({"id": "formula", "value": "t1*t2; t1"})
    assert_its_link_repeats(page)
    anatomy = AnatomyPage(page.session)
    anatomy.state.choice.problem = "formula"
    assert finish(anatomy).error == "" and anatomy.link()["formula"] == "t1*t2; t1"


def test_a_visitors_problem_is_mapped_on_request_and_then_has_a_truth_and_an_anatomy():
    calls, prior = [], {"a": stats.lognorm(0.5), "b": stats.norm(0, 1)}
    page = open_explore("", fs.Problem(lambda a, b: calls.append(1) or [np.log(a), b], [1, 1], 1, prior))
    settle(page)
    assert not calls
    page.charting.start()
    finish(page)
    spent, truth = len(calls), advance(page, 20).scene.details.truth
    assert truth.mean == pytest.approx([np.exp(0.2 + 0.2 / 2), 0.5], rel=0.01)
    anatomy = AnatomyPage(page.session)
    assert (
        finish(anatomy).error == ""
        and anatomy.link()["problem"] == page.link()["problem"] == "mine.py-mapped"
    )
    page.state.drag = "data"
    assert drag(page, "reading 1", 0, 2).scene.details.truth.mean[1] == pytest.approx(3 / 2, rel=0.01)
    assert drag(page, "noise 1", 0, 2).scene.details.truth.mean[1] == pytest.approx(3 / 5, abs=0.01)
    assert page.board.plots["data"].plot.select_one({"name": "data-readings"}).data["y"].tolist() == [0, 2]
    assert (page.link()["readings"], page.link()["noise"]) == (
        "0,2",
        "1,2",
    ) and "cut off" not in page.status.html
    drag(page, "reading 1", 0, 40)
    assert "cut off" in page.status.html and len(calls) == spent


def test_an_explorer_that_is_dragged_in_anatomy_retakes_the_step_and_is_in_the_link():
    page = finish(open_page(AnatomyPage, "step=3&phase=sum&playing=0"))
    before = page.prepared.step
    page.board.diagram.receive({"key": "explorer2", "at": [1.5, -1], "done": True})
    step = finish(page).prepared.step
    assert step.directions[2].tolist() == [1.5, -1] and np.array_equal(step.before, before.before)
    np.testing.assert_array_equal(np.delete(step.pulls, 2, 0), np.delete(before.pulls, 2, 0))
    twin = finish(open_page(AnatomyPage, page.link()))
    assert twin.complaints == [] and np.array_equal(twin.prepared.step.after, step.after)

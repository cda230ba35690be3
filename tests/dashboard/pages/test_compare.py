import html
import threading
import time

import numpy as np
import pytest

import exploring
import fastslow as fs
from exploring import finish, turn
from fastslow.studies.race import ENTRANTS, PRESETS, race, standings
from fastslow_dashboard.pages.compare.page import ComparePage
from fastslow_dashboard.pages.compare.race import words
from fastslow_dashboard.pages.compare.race.board import LOOKS, looks_of
from fastslow_dashboard.pages.compare.race.state import GROUPS
from fastslow_dashboard.plots import style

pytestmark = pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")


def open_page(own=None, **query):
    page = exploring.open_page(ComparePage, query, own)
    return page, page.complaints


def said(view):
    return html.unescape(view.status.html)


def plotted(plot, name, column):
    return np.asarray(plot.select_one({"name": name}).data[column])


def test_it_opens_on_the_papers_experiment_and_counts_the_cost_of_k():
    page, _ = open_page(at=1)
    view = finish(page)
    fit = fs.precondition(fs.problems.linear(), "aldi", seed=0)
    for side, steps, dt, given_k in (("without", 2000, 5.0**-4, None), ("with", 20, 1, fit)):
        method = fs.Multiscale(sigma=1e-5, delta=1e-5, dt=dt, nu=0, preconditioner=given_k)
        run = fs.Run(fs.problems.linear(), method).advance(steps)
        assert plotted(view.board.by_steps.plot, f"error-steps-{side}", "x")[-1] == steps
        errors = plotted(view.board.by_steps.plot, f"error-steps-{side}", "y")
        assert errors[-1] == pytest.approx(np.linalg.norm(run.position - 1), rel=1e-4)
    calls = plotted(view.board.by_calls.plot, "error-calls-with", "x")
    assert (calls[1], calls[-1]) == (fit.evaluations, fit.evaluations + 9 * 20)
    assert f"K's {fit.evaluations:,} included" in said(view)


def test_k_morphs_the_valley_into_a_bowl_on_equal_axes():
    page, _ = open_page(at=1, morph=0, source="gauss-newton")
    view = finish(page)
    with_k, covariances = view.board.paths[1], view.board.covariances

    def shapes():
        rings = (with_k.plot, "path-with-K"), (covariances.plot, "true-covariance")
        return [np.ptp(plotted(*ring, "x")) / np.ptp(plotted(*ring, "y")) for ring in rings]

    for each in (*view.board.paths, covariances):
        each.layers.receive({"size": [300, 200]})
        across, up = each.plot.x_range, each.plot.y_range
        assert (across.end - across.start) / (up.end - up.start) == pytest.approx(1.5)
    assert shapes() == pytest.approx([25, 25], rel=0.01)
    view.state.morph = True
    for _ in range(12):
        turn(page)
    assert view.board.moving and 2 < shapes()[0] < 20
    while view.board.moving:
        turn(page)
    assert shapes() == pytest.approx([1, 1], rel=0.01)


def test_the_view_as_k_sees_it_holds_a_path_that_overshoots():
    page, _ = open_page(at=1)
    view = finish(page)
    while view.board.moving:
        turn(page)
    plot = view.board.paths[1].plot
    for axis, span in (("x", plot.x_range), ("y", plot.y_range)):
        shown = plotted(plot, "path-with", axis)
        assert span.start < shown.min() < shown.max() < span.end


def test_the_k_slider_changes_the_condition_number_and_can_make_k_a_loss():
    page, _ = open_page(at=1)
    view = page.current
    view.state.choice.built_in.k = 10
    assert finish(page).snapshot.found.numbers[0] == pytest.approx(1e4, rel=1e-4)
    view.state.choice.built_in.k = 1
    assert "does not pay" in said(finish(page))


def test_playing_stepping_and_a_link_all_give_the_same_runs():
    page, _ = open_page(problem="elliptic", seed=3, steps_without=100, steps_with=10, at=0)
    for _ in range(3):
        page.command("step")
        stepped = finish(page).snapshot
    assert [side.path.steps[-1] for side in stepped.sides] == [30, 3]
    again, complaints = open_page(**page.link())
    assert not complaints
    assert again.link() == page.link()
    for one, other in zip(stepped.sides, finish(again).snapshot.sides, strict=True):
        np.testing.assert_array_equal(one.path.positions, other.path.positions)
    page.command("play")
    while page.current.snapshot.share < 0.35:
        for job in turn(page):
            job.ended.wait()
    page.command("play")
    assert 0.35 <= float(finish(page).link()["at"]) < 1


def test_a_chosen_step_that_diverges_is_reported_and_an_automatic_one_is_halved():
    page, _ = open_page(source="gauss-newton", dt_without=3 / 5**4, at=1)
    assert "Without K: The run diverged" in said(finish(page))
    assert page.current.snapshot.sides[1].path.error[-1] < 1e-2
    side = finish(open_page(problem="banana", at=1)[0]).snapshot.sides[0]
    assert side.halvings
    assert side.path.error[-1] < 1e-2
    assert side.calls > 9 * 2000


def test_short_samplers_are_not_judged():
    assert "Not converged" in said(finish(open_page(source="uki", nu=1, at=1)[0]))


def test_bad_link_values_are_named_and_the_rest_applies():
    page, complaints = open_page(view="duel", source="eki", steps_with=10**9, k=7, at=2)
    assert sorted(text.split(":")[0] for text in complaints) == ["at", "source", "steps_with", "view"]
    assert page.link()["k"] == "7"
    page, complaints = open_page(
        view="race", entrants=",".join(list(ENTRANTS)[:11]), problem="darcy", budget=2e6
    )
    assert "At most 10" in complaints[0]
    assert page.link()["budget"] == "125000"


@pytest.mark.parametrize("view", ["preconditioning", "race"])
@pytest.mark.parametrize("potential", [False, True])
def test_an_own_model_waits_to_be_asked_and_its_reference_is_labelled(view, potential):
    calls = []

    def model(x):
        calls.append(x)
        return 50 * (x[0] - 2) ** 2 if potential else [x[0], 2 * x[0]]

    own = fs.Problem.from_potential(model, [1]) if potential else fs.Problem(model, [2, 4], 0.1, start=[1])
    query = (
        {"at": 1} if view == "preconditioning" else {"budget": 400, "seeds": 1, "entrants": "pcn,adjusted"}
    )
    page, _ = open_page(own, view=view, **query)
    assert "No model call is made" in said(finish(page))
    assert not calls
    page.command("play")
    if view == "preconditioning":
        page.current.state.at = 1.0
    board = finish(page).board
    if view == "preconditioning":
        assert len(calls) == sum(side.calls for side in page.current.snapshot.sides)
    assert "Gaussian approximation" in (board.table if view == "race" else board.figures).html


def test_pause_stops_a_slow_model_between_two_calls():
    slow, reached, calls = threading.Event(), threading.Event(), []

    def model(x):
        if slow.is_set():
            calls.append(x)
            reached.set()
            while slow.is_set():
                time.sleep(0.005)
        return x

    page, _ = open_page(fs.Problem(model, [1, 2], 0.1, start=[0, 0]))
    page.command("step")
    view = finish(page)
    slow.set()
    page.command("step")
    turn(page)
    assert reached.wait(30)
    before = view.comparison.sides[0].replay.run.steps
    page.command("play")
    slow.clear()
    view.work.job.ended.wait()
    finish(page)
    assert (len(calls), view.comparison.sides[0].replay.run.steps) == (1, before)
    assert not view.moving


def test_a_failing_model_gets_a_message():
    page, _ = open_page(fs.Problem(lambda x: 1 / 0, [1], 0.1, start=[0]))
    page.command("play")
    assert "ZeroDivisionError" in said(finish(page))


def test_the_race_draws_the_engines_standings_and_names_the_winners():
    entrants = ["pcn", "descent", "multiscale"]
    page, _ = open_page(
        view="race", problem="elliptic", entrants=",".join(entrants), budget=6000, seeds=2, seed=5
    )
    view = finish(page)
    rows = standings(race(fs.problems.elliptic(), entrants, 6000, [5, 6]))
    distance = view.board.plots["distance"].view.object
    first, optimiser, last = (plotted(distance, f"race-distance-median{n}", "y") for n in ("", "-2", "-3"))
    assert [first[-1], last[-1]] == pytest.approx([rows[0].distance[1, -1], rows[2].distance[1, -1]])
    assert not len(optimiser)
    assert view.board.answers.html.count("<figure>") == 4
    assert "pCN ends nearest the true posterior" in said(view)
    assert "pCN gives the most effective samples" in said(view)
    assert "ends nearest the MAP" in said(view)
    assert "ends nearest the MAP" not in words.verdict([rows[0], rows[2]], known=True)[0]
    assert open_page(**page.link())[0].link() == page.link()


def test_presets_load_and_a_stopped_race_has_no_winner():
    page, _ = open_page(view="race", preset="darcy")
    view = page.current
    assert (page.link()["mesh"], view.state.preset) == ("10", "darcy")
    page.command("next")
    following = list(PRESETS)[list(PRESETS).index("darcy") + 1]
    assert page.link()["entrants"] == ",".join(PRESETS[following].entrants)
    turn(page)
    page.command("play")
    assert "no winner" in said(finish(page))
    page.command("play")
    turn(page)
    job = view.work.job
    page.state.view = "preconditioning"
    assert job.paused
    page.session.close()


def test_k_pays_where_the_run_without_it_stalls():
    t = np.linspace(0, 1e-6, 20)
    own = fs.Problem(lambda tau, V: V * np.exp(-t / tau), 5 * np.exp(-t / 2e-7), 0.05, start=[1e-7, 4])
    page, _ = open_page(own, problem="mine.py")
    page.command("play")
    page.current.state.at = 1.0
    assert "ten times nearer. K pays for itself" in said(finish(page))


def test_every_k_is_charged_for_and_the_implicit_step_needs_none():
    page, complaints = open_page(view="race", preset="stiff", budget=30_000, seeds=1)
    view = finish(page)
    trials = {row.entrant.key: row.trials[0] for row in view.work.partial}
    assert complaints == [] and len(trials) == 9
    assert all((trial.setup > 0) == key.startswith("k-") for key, trial in trials.items())
    assert all(29_900 < trial.spent <= 30_000 for trial in trials.values())
    assert "Implicit ends nearest the true posterior" in said(view)


def test_a_good_k_pays_on_the_elliptic_problem_whatever_the_seed():
    page, _ = open_page(problem="elliptic", at=1)
    for seed in range(7):
        page.current.state.seed = seed
        view = finish(page)
        assert view.snapshot.sides[1].path.error[-1] < 1e-4
        assert "banner good" in said(view) and "plateau" in view.board.figures.html


@pytest.mark.parametrize(
    "link",
    [
        {"problem": "funnel", "dim": 4, "source": "uks"},
        {"problem": "elliptic", "dt_with": 0.01},
        {"problem": "elliptic", "steps_with": 3},
        {"problem": "two_hills", "nu": 1, "dt_without": 0.03, "dt_with": 0.15, "steps_with": 2000},
    ],
)
def test_k_does_not_pay_if_its_run_has_not_got_there(link):
    assert "banner warning" in said(finish(open_page(at=1, **link)[0]))


def test_a_method_that_lost_a_seed_cannot_win_and_a_winner_far_off_is_not_green():
    page, _ = open_page(view="race", problem="funnel", entrants="k-aldi,pcn", budget=40_000, seeds=3)
    view = finish(page)
    assert "pCN ends nearest" in said(view) and "banner warning" in said(view)
    assert "K from gfALDI did not finish every seed" in said(view)
    assert "1 (2 diverged)" in view.board.table.html


class Fragile:
    """A model that raises from its `breaks_at`-th call until it is mended."""

    def __init__(self, breaks_at=None):
        self.calls, self.breaks_at = 0, breaks_at
        self.problem = fs.Problem(lambda x: self.run(x), [1, 2], 0.1, start=[0, 0])

    def run(self, x):
        self.calls += 1
        if self.breaks_at and self.calls >= self.breaks_at:
            raise OSError("the licence server is down")
        return x


@pytest.mark.parametrize(("second", "breaks_at"), [("eks", 900), ("adjusted", 1500)])
def test_a_race_in_which_the_model_failed_has_no_winner_and_reruns_only_that(second, breaks_at):
    model = Fragile(breaks_at)
    page, _ = open_page(model.problem, view="race", entrants=f"preconditioned,{second}", budget=800, seeds=1)
    page.command("play")
    view = finish(page)
    assert "no winner" in said(view) and "banner error" in said(view) and "licence" in said(view)
    assert [row.done for row in view.work.partial] == [1, 0]
    model.breaks_at, model.calls = None, 0
    page.command("play")
    assert [row.done for row in finish(page).work.partial] == [1, 1]
    assert model.calls <= 800 and "banner good" not in said(view)


def test_a_race_on_ones_own_model_outlasts_another_tab_and_another_entrant():
    def race_with(interruption):
        model = Fragile()
        page, _ = open_page(model.problem, view="race", entrants="pcn,adjusted", budget=400, seeds=2)
        page.command("play")
        interruption(page, model)
        return [row.distance[1, -1] for row in finish(page).work.partial], model, page

    def look_away(page, model):
        turn(page)
        while model.calls < 100:
            time.sleep(0.001)
        page.hide()
        finish(page)
        page.show()

    (whole, plain, _), (resumed, model, page) = race_with(lambda *_: None), race_with(look_away)
    assert (resumed, model.calls) == (whole, plain.calls)
    page.current.state.entrants = ["pcn", "adjusted", "implicit"]
    assert "2 runs of 400" in said(finish(page))


def test_the_problem_goes_from_one_view_to_the_other():
    page, _ = open_page(problem="bimodal", y=3, steps_with=7, at=0)
    page.state.view = "race"
    assert page.link().items() >= {"view": "race", "problem": "bimodal", "y": "3"}.items()
    page.current.state.choice.built_in.y = 4
    page.state.view = "preconditioning"
    assert page.link().items() >= {"y": "4", "steps_with": "7"}.items()
    page.current.state.choice.problem = "banana"
    page.state.view = "race"
    assert page.link()["problem"] == "banana"
    page.session.close()


def test_every_entrant_is_in_one_group_and_the_groups_share_the_list():
    assert sorted(key for keys in GROUPS.values() for key in keys) == sorted(ENTRANTS)
    page, _ = open_page(view="race", entrants="pcn", playing=0)
    groups = {key: state for key, state in page.current.sidebar.states.items() if key.startswith("entrants")}
    assert [len(state["options"]) for state in groups.values()] == list(map(len, GROUPS.values()))
    page.current.sidebar.receive({"id": list(groups)[-1], "value": "pcn,emulator"})
    assert page.link()["entrants"] == "pcn,emulator"
    page.session.close()


def test_in_a_race_blue_is_the_multiscale_method_and_green_the_truth():
    assert looks_of(["pcn", "adjusted", "multiscale"])["adjusted"] == (style.RUN, "solid")
    assert style.RUN not in dict(looks_of(["pcn", "aldi"]).values())
    assert len(set(LOOKS)) == 10
    assert not {style.TRUTH, style.EXPLORERS, style.LIMIT, style.PRECONDITIONER} & set(dict(LOOKS))

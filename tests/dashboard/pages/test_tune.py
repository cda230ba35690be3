import csv
import html
import io
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import exploring
import fastslow as fs
from exploring import finish, turn
from fastslow.problems.truth import find_maps
from fastslow_dashboard.components import Controls
from fastslow_dashboard.pages.explore import linking
from fastslow_dashboard.pages.explore.state import VIEW, ExploreState
from fastslow_dashboard.pages.links import Reader
from fastslow_dashboard.pages.recipes import Replay
from fastslow_dashboard.pages.tune.page import TunePage

pytestmark = pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")

SMALL = {"across_count": 4, "up_count": 3, "seeds": 3, "budget": 4500}


def open_page(own=None, **query):
    page = exploring.open_page(TunePage, query, own)
    session = page.session
    session.opened, session.files = [], []
    session.on_open = lambda page, link: session.opened.append((page, link))
    session.download = lambda name, content: session.files.append(content)
    return page, page.complaints


def send(view, key, value=None):
    """As the browser does."""
    (controls,) = (each for each in (view.sidebar, *view.main.select(Controls)) if key in each.states)
    controls.receive({"id": key, "value": value})


def said(view):
    return html.unescape(view.status.html)


def plotted(plot, name, column="x"):
    return np.asarray(plot.select_one({"name": name}).data[column])


def in_explore(session):
    """What Explore makes of the last link that it was sent."""
    page, link = session.opened[-1]
    state, reader = ExploreState(session.catalogue), Reader(link)
    linking.apply(state, reader)
    reader.fill(state, VIEW)
    assert (page, reader.complaints()) == ("explore", [])
    return state


def final_error(recipe, steps):
    fit = None if recipe.source == "none" else fs.precondition(recipe.problem, recipe.source)
    run = Replay(recipe, fit).run.advance(steps)
    return np.linalg.norm(run.position - fs.precondition(recipe.problem).mean)


def decay(on_call=lambda: None):
    times = np.linspace(0, 4, 12)

    def model(theta):
        on_call()
        return theta[0] * np.exp(-theta[1] * times)

    return fs.Problem(model, 2 * np.exp(-0.7 * times), 0.05, start=[1, 1])


def test_the_heat_map_shows_the_runs_the_limit_and_the_divergences():
    page, complaints = open_page(problem="linear", up="J", up_from=2, up_to=32, across_from=1e-4, **SMALL)
    view, problem = finish(page), fs.problems.linear()
    plot, dts, counts = view.board.map.view.object, view.sweep.axes["dt"], np.array([2, 8, 32])
    shades = plotted(plot, "sweep-cells", "shade").reshape(4, 3)
    for j, J in enumerate(counts.tolist()):
        method = fs.Multiscale(sigma=1e-5, delta=1e-5, dt=dts[1], J=J, nu=0)
        ends = [fs.Run(problem, method, seed=seed).advance(4500 // (J + 1)).position for seed in range(3)]
        assert 10 ** shades[1, j] == pytest.approx(np.median(np.linalg.norm(np.array(ends) - 1, axis=1)))
    limits = 2 / ((1 + 1 / counts) * 625 + (1 + 25 + 625) / counts)
    assert 10 ** plotted(plot, "sweep-limit")[1:-1] == pytest.approx(limits, rel=1e-3)
    assert 10 ** plotted(plot, "sweep-limit", "y")[1:-1] == pytest.approx(counts)
    crossed = 10 ** plotted(plot, "sweep-diverged")
    assert len(crossed) == np.isnan(shades).sum() == 6 and crossed.min() > limits.max()
    i, j = np.unravel_index(np.nanargmin(shades), shades.shape)
    assert f"Best: Δ = {dts[i]:.3g}, J = {counts[j]}," in said(view) and not complaints
    assert 10 ** plotted(view.board.slices[1].view.object, "sweep-up-median") == pytest.approx(counts)
    assert plotted(view.board.slices[1].view.object, "sweep-up-median", "y") == pytest.approx(10 ** shades[i])

    send(view, "Action-CSV")
    rows = list(csv.DictReader(io.StringIO(page.session.files[0].lstrip("\ufeff"))))
    assert len(rows) == 36 and sum(float(row["diverged"]) for row in rows) == 18


@pytest.mark.parametrize("query", [{}, {"preconditioner": "gauss-newton", "variant": "potential"}])
def test_a_click_opens_the_cells_middle_run_in_explore(query):
    page, _ = open_page(problem="linear", seed=7, **SMALL | {"budget": 450}, **query)
    view = finish(page)
    x, y = (np.log10(values[1]) for values in view.sweep.axes.values())
    view.board._tap_map(SimpleNamespace(x=x + 9, y=y))
    assert not page.session.opened
    view.board._tap_map(SimpleNamespace(x=x + 0.1, y=y - 0.1))
    state = in_explore(page.session)
    assert state.stop_at == 50
    assert final_error(state.recipe, 50) == pytest.approx(view.sweep.band("error").median[1, 1], rel=1e-6)


def test_one_axis_is_a_curve_with_the_band_of_its_seeds():
    page, _ = open_page(up="none", measure="bias", across_to=2e-3, **SMALL)
    view = finish(page)
    plot, (low, median, high) = view.board.slices[0].view.object, view.sweep.band("bias")
    assert page.link()["nu"] == "1" and not view.board.view.shows("map")
    assert plotted(plot, "sweep-across-median", "y") == pytest.approx(median)
    assert plotted(plot, "sweep-across-band", "y")[:8] == pytest.approx([*high, *low[::-1]])
    assert 10 ** plotted(plot, "sweep-across-limit") == pytest.approx([view.sweep.stability_limit(8)] * 2)
    assert "has not converged" in said(view)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"measure": "bias", "nu": 0}, "needs samples"),
        ({"measure": "calls", "tolerance": 1e-15}, "No cell reached the tolerance"),
        ({"problem": "linear", "across_from": 1, "across_to": 1e9}, "Every cell diverged"),
        ({"measure": "error", "nu": 1}, "never settles"),
        ({"up": "J", "budget": 50}, "too small"),
        ({"budget": 2_000_000, "across_count": 24, "up_count": 24}, "3,456,000,000 calls"),
        ({"across": "nu", "up": "delta", "problem": "linear", "measure": "efficiency"}, "effective samples"),
        ({"across": "J", "across_from": 3, "across_to": 3, "up": "none"}, "Best: J = 3"),
    ],
)
def test_it_says_what_is_wrong_with_a_sweep(query, words):
    page, complaints = open_page(**SMALL | query)
    assert words in said(finish(page)) and not complaints


def test_controls_keep_the_sweep_sensible():
    page, _ = open_page(**SMALL)
    view, chosen = page.current, page.current.state
    send(view, "across", "sigma")
    assert (chosen.across, chosen.up, chosen.across_to, chosen.up_to) == ("sigma", "dt", 3, 0.03)
    send(view, "measure", "efficiency")
    assert (chosen.goal, chosen.fixed.nu, view.sweep.method.nu) == ("posterior", 1, 1)
    send(view, "adjusted", "1")
    send(view, "nu", "0")
    assert (chosen.goal, view.sweep.method.adjusted) == ("map", False)
    send(view, "up_from", "1")
    assert "must be positive and rising" in said(finish(page))
    send(view, "problem", "lynx_hare")
    assert chosen.preconditioner == "gauss-newton" and list(view.sweep.axes) == ["dt"]


def test_links_come_back_and_name_what_they_cannot_use():
    query = {"problem": "bimodal", "y": 3, "across": "J", "up": "nu", "up_to": 0.5, "nu": 0.3, "adjusted": 0}
    page, complaints = open_page(**query, tolerance=0.2, seed=4, measure="calls", suggest=1, **SMALL)
    link = page.link()
    assert not complaints and Reader(query).unread.items() <= link.items()
    again, complaints = open_page(**link)
    assert again.link() == link and not complaints
    again.apply(Reader({}))
    assert again.link() == open_page()[0].link()

    page, complaints = open_page(across="J", across_to=900, up="J", seeds="many", budget=999, colour="red")
    assert sorted(each.split()[0] for each in complaints) == ["across_from", "seeds:", "up:", "“colour”"]
    assert (page.link()["across_to"], page.link()["budget"]) == ("64", "999")


def test_a_suggestion_has_its_reasons_and_is_applied_in_one_click():
    page, _ = open_page(problem="banana", suggest=1, **SMALL)
    view, found = finish(page), fs.studies.suggest(fs.problems.banana(), "map")
    assert all(reason in html.unescape(view.suggestion.text.html) for reason in found.reasons.values())
    assert "Suggested, but with" in view.board.key.html
    send(view, "Action-Apply")
    assert finish(page).sweep.settings((0, 0))["J"] == found.settings["J"]
    assert "Suggested<" in view.board.key.html
    assert 10 ** plotted(view.board.map.view.object, "sweep-suggested") == pytest.approx(
        [found.settings["dt"]]
    )
    send(view, "Action-Open in Explore")
    assert found.settings.items() <= in_explore(page.session).settings.items()
    send(view, "goal", "posterior")
    assert view.suggestion.work.result is None and "suggest" not in page.link()


@pytest.mark.parametrize("problem", ["Elliptic", "Rugged"])
def test_the_schedule_ends_closer_than_both_of_its_pins(problem):
    page, _ = open_page()
    send(page.current, f"Action-{problem} problem")
    state = in_explore(page.session)
    mode = find_maps(state.choice.current)[0]
    ours, *fixed = (
        np.linalg.norm(Replay(recipe, None).run.advance(state.stop_at).position - mode)
        for recipe in (state.recipe, *(pin.recipe for pin in state.pins))
    )
    assert [pin.recipe.settings["sigma_start"] for pin in state.pins] == [None, None]
    assert ours < min(fixed) / 3


def test_an_own_model_waits_to_be_asked_stops_and_goes_on():
    calls, reached, release = [], threading.Event(), threading.Event()

    def on_call():
        calls.append(1)
        if len(calls) >= 500:  # from here it is slow, until it has been stopped
            reached.set()
            release.wait(0.1)

    problem = decay(on_call)
    page, _ = open_page(problem, budget=180, across_count=3, across_to=0.3, suggest=1)
    view = finish(page)
    assert not calls and "up to 1,080 calls" in said(view) and "takes about" in view.suggestion.text.html
    page.command("play")
    turn(page)
    assert reached.wait(30)
    page.command("play")
    view.work.job.ended.wait()
    release.set()
    assert "Stopped after 1 of 3 cells" in said(finish(page)) and "up to 720 calls" in said(view)
    first, stopped_at = view.sweep.cells[0,], len(calls)
    page.command("play")
    assert finish(page).complete and view.sweep.cells[0,] is first
    assert len(calls) - stopped_at == 720 and "No exact truth" in view.footnote.html
    send(view, "seeds", "1")
    assert "Gauss-Newton" not in said(finish(page)) and len(calls) - stopped_at == 720


@pytest.mark.parametrize("after", [5, 80, 150])
def test_stop_ends_a_suggestion_between_two_model_calls(after):
    calls, begun = [], threading.Event()

    def on_call():
        calls.append(begun.wait(30))
        if len(calls) == after:
            page.command("play")

    page, _ = open_page(decay(on_call))
    send(page.current, "Action-Suggest settings")
    begun.set()
    assert finish(page).suggestion.work.result is None and len(calls) == after


def test_a_hidden_tab_makes_no_model_calls():
    calls, asleep = [], threading.Event()

    def on_call():
        calls.append(1)
        if len(calls) == 100:
            page.session.pacer.acknowledge(0, visible=False)

    page, _ = open_page(decay(on_call), budget=2_000_000)
    changed = page.session.pacer.changed
    wait = changed.wait
    changed.wait = lambda timeout=None: asleep.set() or wait(timeout)
    page.command("play")
    turn(page)
    job = page.current.work.job
    assert asleep.wait(30)
    before = len(calls)
    job.ended.wait(0.2)
    during = len(calls) - before
    page.session.close()
    job.ended.wait()
    assert during <= 1


def test_a_model_that_always_fails_shows_its_own_error_as_text():
    def fail():
        raise RuntimeError("<b>no licence</b>")

    page, _ = open_page(decay(fail))
    page.command("play")
    assert "&lt;b&gt;no licence" in finish(page).status.html


def test_shrinking_merges_the_paths_and_the_rates_are_the_engines(monkeypatch):
    monkeypatch.setattr("fastslow_dashboard.pages.tune.convergence.page.BEAT_SECONDS", 0)
    page, complaints = open_page(view="convergence", replicas=4, seed=3)
    view = finish(page)

    def gap():
        ours, limit = (
            np.array([plotted(view.board.paths, f"pair-{name}", column) for column in "xy"])
            for name in ("multiscale", "limit")
        )
        return np.linalg.norm(ours - limit, axis=0).max()

    coarse = gap()
    page.command("play")
    while view.state.shrinking:
        finish(page)
    assert finish(page).state.level == 5 and gap() < coarse / 10
    link = page.link()
    assert link["dt"] == "4.9e-5" and not complaints and open_page(**link)[0].link() == link

    rate = fs.studies.Rates(replicas=4, seed=3, names=["J"]).run()["J"]
    plot = view.board.rates["J"].view.object
    assert plotted(plot, "rate-J-gaps", "y") == pytest.approx(rate.gaps)
    assert plot.title.text.startswith(f"Slope −{-rate.slope:.2f} ± ") and plot.title.text.endswith("−½")
    slopes = np.diff(np.log(plotted(plot, "rate-J-predicted", "y"))) / np.diff(np.log(rate.values))
    assert slopes == pytest.approx(-0.5)


def test_an_implicit_sweep_goes_far_past_the_explicit_limit_and_the_advice_follows():
    page, complaints = open_page(problem="linear", scheme="implicit", suggest=1, **SMALL)
    view = finish(page)
    sweep = view.sweep
    assert complaints == [] and sweep.axes["dt"][-1] > 10 and sweep.stability_boundary() is None
    assert (sweep.statuses == "done").all()
    assert view.suggestion.work.result.settings["scheme"] == "implicit"


@pytest.mark.parametrize(("budget", "kind"), [(200, "warning"), (18_000, "good")])
def test_a_sweep_is_green_only_if_its_best_cell_found_the_map(budget, kind):
    query = SMALL | {"budget": budget, "across_from": 5e-4, "across_to": 1.5e-3}
    assert f"banner {kind}" in finish(exploring.open_page(TunePage, query)).status.html


def test_only_the_runs_in_which_the_model_failed_are_made_again():
    calls, down = [], range(250, 420)

    def model(x):
        calls.append(x)
        return 1 / 0 if len(calls) in down else x

    own = fs.Problem(model, [1, 2], 0.1, start=[0, 0])
    page = exploring.open_page(TunePage, {"up": "none", "across_count": 4, "seeds": 2, "budget": 180}, own)
    page.command("play")
    sweep = finish(page).sweep
    failed, before = sum(sweep.owed.values()), len(calls)
    assert 0 < failed < 8 and "Rerun the failed" in page.current.status.html
    page.command("play")
    assert finish(page).sweep is sweep and not sweep.owed and "failed" not in sweep.statuses
    assert 0 < len(calls) - before <= failed * 180


def test_the_two_paths_are_those_of_the_sweeps_problem():
    page, _ = open_page(problem="banana", across_count=2, up="none", seeds=1, budget=100)
    page.state.view = "convergence"
    state = page.current.state
    state.replicas = 4
    coarse = finish(page).pair
    assert coarse.problem is state.choice.current and page.link()["problem"] == "banana"
    state.level = 4
    assert finish(page).pair.largest_gap < coarse.largest_gap / 10
    state.choice.problem = "lynx_hare"
    assert finish(page).pair.problem is None and "of the torus, and not of" in page.current.status.html
    page.state.view = "sweep"
    assert page.link()["problem"] == "lynx_hare"
    page.session.close()

"""No run of one's own model is lost on the Solve page, or shown to anyone else."""

import base64
import os
import threading
import time

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from exploring import finish, turn
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.catalogue import OwnProblem
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.solve import desk, shelf
from fastslow_dashboard.pages.solve.page import SolvePage

X = np.arange(4.0)


class Room:
    """A server with one problem file, whose model waits in the call numbered `held` until it is let go."""

    def __init__(self, folder, monkeypatch):
        self.file, self.patch, self.points = folder / "mine.py", monkeypatch, []
        self.held, self.waiting, self.go, self.offset = 0, threading.Event(), threading.Event(), 0
        self.file.touch()
        self.restart()

    def restart(self):
        self.patch.setattr(desk, "_desks", {})
        self.patch.setattr(shelf, "STARTED", time.time())
        self.problem = fs.Problem(self.model, 1 + X / 2, 0.3, dict.fromkeys("ab", stats.norm(0, 10)))

    def model(self, a, b):
        self.points.append((a, b))
        if len(self.points) == self.held:
            self.waiting.set()
            assert self.go.wait(60)
            time.sleep(0.06)  # a solve reports only so often
        time.sleep(0.001)
        return a + b * X + self.offset

    def visit(self, query="", browser="ada"):
        session = Session()
        session.catalogue.add("mine.py", OwnProblem("mine.py", self.problem, file=self.file))
        page = SolvePage(session)
        page.apply(links.Reader(links.decode(query)))
        page.solver.visitor.receive({"name": browser})
        page._draw_views = lambda *_: None  # the plots are tested elsewhere, and are slow
        return finish(page)

    def hold(self, page, call):
        self.held = call
        page.command("play")
        while not self.waiting.wait(0.01):
            turn(page)
            assert page.solver.running, page.status.html


@pytest.fixture
def room(tmp_path, monkeypatch):
    return Room(tmp_path, monkeypatch)


def ended(page):
    assert page.solver.task.job.ended.wait(60)
    return finish(page).solver.view.result


def solved(page):
    finish(page).command("play")
    return ended(finish(page))


def runs(page):
    page.onward.receive({"id": "Action-Runs"})
    return base64.b64decode(finish(page).session.connection.outbox[-1]["content"])


def upload(page, name, content):
    page.sidebar.receive({"id": "Upload-Load runs", "value": f"{name}/:{base64.b64encode(content).decode()}"})
    return finish(page).session.connection.outbox[-1]["notice"]


def test_a_solve_rests_while_no_page_shows_it_and_a_reload_takes_it_up(room):
    first = room.visit("goal=map&seed=1")
    room.hold(first, 3)
    first.session.close()
    room.go.set()
    assert not first.solver.task.job.ended.wait(0.3)
    assert len(room.points) == 3
    result = ended(room.visit("goal=map&seed=1"))
    assert result.converged and result.evaluations == len(room.points)


def test_an_abandoned_solve_ends_and_a_new_server_goes_on_from_it(room, monkeypatch):
    monkeypatch.setattr(desk, "GRACE_SECONDS", 0)
    first = room.visit("goal=map&prior.a=1.5")
    room.hold(first, 2)
    assert len(runs(first).split()) == 1 + 1
    first.solver.visitor.receive({"left": True})
    room.go.set()
    assert ended(first).evaluations == 2

    room.restart()
    stranger, second = room.visit("goal=map&prior.a=1.5", "../ada"), room.visit()
    assert stranger.solver.view.result is None and stranger.onward.states["Action-Runs"]["disabled"]
    assert (second.link(), second.solver.view.result.evaluations, len(room.points)) == (first.link(), 2, 2)
    result = solved(second)
    assert len(room.points) == result.evaluations + 1  # one call recognises the model
    assert np.array_equal(result.map, fs.solve(room.problem.replace(prior={"a": 1.5}), "map").map)


def test_runs_are_kept_through_fixed_parameters_and_other_problems(room):
    page = room.visit("goal=map")
    free = solved(page).evaluations
    page.state.boxes("a").prior = "1.5"
    solved(page)
    page.state.choice.problem = "banana"
    finish(page).state.choice.problem = "mine.py"
    assert finish(page).solver.view.result.names == ("b",)
    table = runs(page)
    assert len(table.split()) == 1 + len(set(room.points))
    page.state.boxes("a").prior = ""
    assert finish(page).solver.view.result.evaluations == free
    page.state.param.update(emulate=True, budget=1)
    assert solved(page).earlier_runs == len(table.split()) - 1

    other = room.visit(browser="bo")
    assert "no column for b" in upload(other, "x.csv", b"a,c\n1,2\n3,4\n")
    assert "x.npz is not a saved" in upload(other, "x.npz", table)
    assert "Loaded" in upload(other, "runs.csv", table)
    assert other.state.emulate and runs(other) == table
    upload(other, "solve.npz", next(room.file.parent.rglob("solve.npz")).read_bytes())
    assert sorted(runs(other).split()) == sorted(table.split())


def test_a_loaded_table_needs_no_column_for_what_is_fixed_and_serves_only_that_value(room):
    room.problem = room.problem.replace(prior={"a": 1})
    page = room.visit()
    upload(page, "mine.csv", b"b;y1;y2;y3;y4\n0,5;1;1,5;2;2,5\n2;1;3;5;7\n")
    assert runs(page).split()[1:] == [b"1,0.5,1,1.5,2,2.5", b"1,2,1,3,5,7"]
    usable = page.solver.desk.shelf.usable
    assert len(usable(room.problem, None)) == 2
    assert usable(room.problem.replace(prior={"a": 1.0001}), None) is None


def test_the_work_of_a_model_that_has_changed_is_not_built_on_nor_deleted(room):
    before = solved(room.visit("goal=map"))
    room.offset = 1
    os.utime(room.file, (time.time(),) * 2)
    room.restart()
    page = room.visit("goal=map")
    assert "code has changed" in page.status.html
    assert solved(page) is None and "Start afresh" in page.status.html
    page.sidebar.receive({"id": "Action-Start afresh"})
    assert solved(page).map[0] == pytest.approx(before.map[0] - 1, abs=0.01)
    assert len(list(room.file.parent.rglob("solve.npz"))) == 2


def test_a_second_tab_neither_hides_nor_ends_the_solve(room):
    first = room.visit("goal=map")
    room.hold(first, 2)
    second = room.visit("goal=map&seed=5")
    assert "other settings" in second.status.html and len(runs(second).split()) == 1 + 1
    second.solver.go_back()
    finish(second).state.seed = 6
    assert finish(second).solver.task.running
    room.go.set()
    assert ended(first).converged

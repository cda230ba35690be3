import threading
from functools import partial

import pytest

import fastslow as fs
from fastslow_dashboard.pages.recipes import Fits
from fastslow_dashboard.runtime.jobs import Task
from fastslow_dashboard.runtime.pacing import Pacer


@pytest.fixture
def pacer():
    return Pacer(None, print, print)


def begun(pacer, task):
    pacer.begin_jobs()
    return task.job


def test_a_job_waits_while_its_tab_is_hidden_and_ends_when_it_closes(pacer):
    task, rounds, working = Task(pacer), [], threading.Event()
    pacer.acknowledge(0, visible=False)

    def work(job):
        while True:
            rounds.append(1)
            working.set()
            job.progress(0, "")

    task.start(work)
    job = begun(pacer, task)
    assert working.wait(30) and not job.ended.wait(0.1)
    pacer.close()
    assert job.ended.wait(30)
    assert (rounds, task.cancelled, task.error) == ([1], True, "")


def test_a_new_job_waits_for_the_old_to_let_go_and_one_replaced_meanwhile_never_runs(pacer):
    task, events, inside, release = Task(pacer), [], threading.Event(), threading.Event()
    task.start(lambda job: (inside.set(), release.wait(30), events.append("old")))
    begun(pacer, task)
    assert inside.wait(30)
    task.start(lambda job: events.append("replaced"))
    task.start(lambda job: events.append("new") or 7)
    assert not begun(pacer, task).ended.wait(0.1)
    release.set()
    assert task.job.ended.wait(30)
    assert (events, task.result) == (["old", "new"], 7)


def test_a_job_rests_while_its_page_is_out_of_sight_and_goes_on_from_where_it_was(pacer):
    task, rounds = Task(pacer), []

    def work(job):
        for number in range(3):
            rounds.append(number)
            task.suspend(number == 1)
            job.progress(0, "")
        return "done"

    task.suspend(True)
    task.start(work)
    for expected in ([], [0, 1]):
        assert not begun(pacer, task).ended.wait(0.1) and rounds == expected[: len(rounds)]
        while rounds != expected:
            task.job.ended.wait(0.01)
        task.suspend(False)
    assert task.job.ended.wait(30)
    assert (task.result, rounds) == ("done", [0, 1, 2])


@pytest.mark.parametrize("source", ["gauss-newton", "aldi", "uki"])
def test_cancelling_the_search_for_k_allows_no_further_model_call(pacer, source):
    task, calls = Task(pacer), []

    def model(theta):
        calls.append(theta)
        if len(calls) == 3:
            task.cancel()
        return theta

    problem = fs.Problem(model, [1.0] * 8, 0.1, start=[0.0] * 8)
    task.start(lambda job: Fits().find(problem, job, source))
    assert begun(pacer, task).ended.wait(60)
    assert (len(calls), task.cancelled) == (3, True)


def test_queued_jobs_go_in_order_and_pass_one_that_is_cancelled_or_out_of_sight(monkeypatch):
    monkeypatch.setattr("fastslow_dashboard.runtime.jobs.AT_ONCE", 1)
    pacers = [Pacer(None, print, print) for _ in range(4)]
    tasks, entered, release = [Task(pacer) for pacer in pacers], [], threading.Event()

    def work(number, job):
        with job.queued():
            entered.append(number)
            while number == 0 and not release.wait(0.01):
                job.progress(0, "")

    for number, task in enumerate(tasks):
        task.start(partial(work, number))
        job = begun(pacers[number], task)
        while not entered or job.behind != number:
            assert not job.ended.wait(0.01)
    tasks[1].cancel()
    assert tasks[1].job.ended.wait(30) and entered == [0]
    pacers[0].acknowledge(0, visible=False)
    assert tasks[3].job.ended.wait(30)
    assert entered == [0, 2, 3] and tasks[0].running
    release.set()
    pacers[0].acknowledge(0, visible=True)
    assert tasks[0].job.ended.wait(30) and not tasks[0].error

import asyncio
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from bokeh.document import Document

from fastslow_dashboard.runtime.fairness import CORES, Shares
from fastslow_dashboard.runtime.jobs import Job
from fastslow_dashboard.runtime.pacing import Pacer


def use_over_ten_seconds(shares, appetites):
    """Each visitor works for a slice, rests as told, and waits for their next frame."""
    due, used = dict.fromkeys(appetites, 100.0), dict.fromkeys(appetites, 0.0)
    while due[visitor := min(due, key=due.get)] < 110:
        work, period = appetites[visitor]
        used[visitor] += work / 10
        due[visitor] += max(work + shares.charge(visitor, work, due[visitor] + work), period)
    return used


def test_light_users_get_what_they_ask_and_heavy_ones_split_the_rest(monkeypatch):
    monkeypatch.setattr("fastslow_dashboard.runtime.fairness.CORES", 2)
    light = dict.fromkeys(range(20), (0.002, 0.2))
    used = use_over_ten_seconds(Shares(), light | {"sweep": (0.05, 0), "darcy": (0.01, 0)})
    assert used[0] == pytest.approx(0.01, rel=0.05)
    assert used["sweep"] == pytest.approx(used["darcy"], rel=0.15)
    assert used["darcy"] > 5 * used[0]
    assert sum(used.values()) < 0.8


def test_a_lone_visitor_is_capped_only_in_a_classroom():
    alone, classroom = Shares(), Shares()
    classroom.classroom = True
    assert alone.charge("visitor", 5) == 0 < classroom.charge("visitor", 5)
    assert (alone.threads, classroom.threads) == (CORES, 1)


def test_no_more_than_two_frames_go_unacknowledged():
    async def visit():
        document, drawn = Document(), []
        context = SimpleNamespace(
            with_locked_document=lambda send: send(document),
            session=SimpleNamespace(_subscribed_connections=[]),
        )
        document._session_context = lambda: context
        pacer = Pacer(document, lambda: drawn.append(setattr(document, "title", str(len(drawn)))))

        async def frames_after_asking_often():
            for _ in range(10):
                pacer.request()
                await asyncio.sleep(0.01)
            return len(drawn)

        counts = [await frames_after_asking_often()]
        for frame, visible in ((0, True), (1, True), (3, False)):
            pacer.acknowledge(frame, visible)
            counts.append(await frames_after_asking_often())
        return counts

    with ThreadPoolExecutor() as threads:  # Playwright may have left an event loop running on this one
        assert threads.submit(asyncio.run, visit()).result() == [0, 2, 3, 3]


def test_a_job_waits_while_its_tab_is_hidden_and_ends_when_it_closes():
    pacer, rounds = Pacer(None, print), []
    pacer.acknowledge(0, visible=False)

    def work(job):
        while True:
            rounds.append(1)
            job.progress(0, "")

    job = Job(pacer, work)
    job.wait(0.3)
    pacer.close()
    job.wait()
    assert (rounds, job.cancelled, job.error) == ([1], True, None)

import threading

import pytest

from fastslow_dashboard.fairness import CORES, Shares
from fastslow_dashboard.jobs import Job
from fastslow_dashboard.pacing import Pacer


def use_over_ten_seconds(shares, appetites):
    """Each visitor works for a slice, rests as told, and waits for their next frame."""
    due, used = dict.fromkeys(appetites, 100.0), dict.fromkeys(appetites, 0.0)
    while due[visitor := min(due, key=due.get)] < 110:
        work, period = appetites[visitor]
        used[visitor] += work / 10
        due[visitor] += max(work + shares.charge(visitor, work, due[visitor] + work), period)
    return used


def test_light_users_get_what_they_ask_and_heavy_ones_split_the_rest(monkeypatch):
    monkeypatch.setattr("fastslow_dashboard.fairness.CORES", 2)
    light = dict.fromkeys(range(20), (0.002, 0.2))
    used = use_over_ten_seconds(Shares(), light | {"sweep": (0.05, 0), "darcy": (0.01, 0)})
    assert used[0] == pytest.approx(0.01, rel=0.05)
    assert used["sweep"] == pytest.approx(used["darcy"], rel=0.15)
    assert 0.6 < sum(used.values()) < 0.95


def test_a_lone_visitor_is_capped_only_in_a_classroom():
    alone, classroom = Shares(), Shares()
    classroom.classroom = True
    assert alone.charge("visitor", 5) == 0 < classroom.charge("visitor", 5)
    assert (alone.threads, classroom.threads) == (CORES, 1)


class Document:
    def __init__(self):
        self.waiting = []
        self.add_next_tick_callback = self.waiting.append


def test_no_more_than_two_frames_go_unacknowledged(monkeypatch):
    monkeypatch.setattr("panel.io.hold", lambda document: threading.Lock())
    document, drawn = Document(), []
    pacer = Pacer(document, drawn.append)

    def ask_often():
        for _ in range(10):
            pacer.request()
            while document.waiting:
                document.waiting.pop()()

    ask_often()
    assert drawn == []
    pacer.acknowledge(0, visible=True)
    ask_often()
    assert drawn == [1, 2]
    pacer.acknowledge(2, visible=False)
    ask_often()
    assert drawn == [1, 2]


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

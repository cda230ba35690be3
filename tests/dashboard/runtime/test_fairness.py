import pytest

from fastslow_dashboard.runtime.fairness import CORES, Shares


def use_over_ten_seconds(shares, appetites):
    """Each visitor works for a slice, rests as told, and waits for their next frame."""
    due, used = dict.fromkeys(appetites, 100.0), dict.fromkeys(appetites, 0.0)
    while due[visitor := min(due, key=due.get)] < 110:
        work, period = appetites[visitor]
        used[visitor] += work / 10
        due[visitor] += max(work + shares.charge(visitor, work, due[visitor] + work), period)
    return used


def test_light_users_get_what_they_ask_and_heavy_ones_split_the_rest(monkeypatch):
    monkeypatch.setattr("fastslow_dashboard.runtime.fairness.WORKING_CORES", 0.8)
    light = dict.fromkeys(range(20), (0.002, 0.2))
    used = use_over_ten_seconds(Shares(), light | {"sweep": (0.05, 0), "darcy": (0.01, 0)})
    assert used[0] == pytest.approx(0.01, rel=0.05)
    assert used["sweep"] == pytest.approx(used["darcy"], rel=0.15)
    assert used["darcy"] > 5 * used[0]
    assert sum(used.values()) < 0.8


def test_frames_thin_steadily_as_the_room_fills_and_a_full_one_gets_four_a_second():
    shares, rates = Shares(), []
    for visitor in range(shares.most_visitors):
        shares.charge(visitor, 0.001, now=100)
        rates.append(1 / shares.frame_seconds)
    assert rates == sorted(rates, reverse=True)
    assert rates[0] == pytest.approx(30) and rates[-1] > 4


def test_a_lone_visitor_is_capped_only_in_a_classroom():
    alone, classroom = Shares(), Shares()
    classroom.classroom = True
    assert alone.charge("visitor", 5) == 0 < classroom.charge("visitor", 5)
    assert (alone.threads, classroom.threads) == (CORES, 1)

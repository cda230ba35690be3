"""The tour, and the hill on which it opens."""

import numpy as np
import pytest

import fastslow as fs
from exploring import advance, settle
from fastslow.problems.truth import truth
from fastslow.studies.snapshots import rock
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.shell.shell import Shell

pytestmark = pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")


def after(shell, steps, **settings):
    """What the tour says once the visitor has moved the stage's slider and the run has gone on."""
    shell.draw()
    for name, value in settings.items():
        shell.session.current.in_play.receive({"id": name, "value": str(value)})
    advance(shell.session.current, steps)
    shell.draw()
    return shell.session.companion.outcome.html


def guessing(shell, **sliders):
    for name, value in sliders.items():
        shell.session.companion.sliders.receive({"id": name, "value": str(value)})
    settle(shell.session.current)
    shell.draw()
    return shell.session.companion.outcome.html + shell.session.guest.html


def test_the_hill_is_the_elliptic_problem_and_floods_one_time_in_ten():
    problem = fs.problems.elliptic()
    known, theta = truth(problem), np.array([-2.5, 104.0])
    misses = (rock.water_level(theta, np.array(rock.WELLS)) - [27.5, 79.7]) / 0.1
    assert problem.potential(theta)[0] == pytest.approx((misses @ misses + theta @ theta / 100) / 2)
    assert rock.FLOOR - known.maps[0, 1] == pytest.approx(0.4, abs=0.03)
    assert known.weights[known.centres[:, 1] > rock.FLOOR].sum() == pytest.approx(0.1, abs=0.01)


def test_guesses_that_fit_both_wells_can_flood_the_tunnel_or_leave_it_dry():
    shell = Shell(Session(), {"tour": "1"})
    assert "m too low" in guessing(shell) and "Both wells fit" not in guessing(shell)
    assert "the tunnel is dry" in guessing(shell, leak=-2.73, level=104.32)
    said = guessing(shell, leak=-2.56, level=104.8)
    assert "the tunnel floods" in said and "Flooded by 0.1 m" in said
    assert Shell(Session(), shell.link()).session.companion.guess.level == 104.8


def test_each_stop_shows_what_it_says_and_only_once_its_slider_is_moved():
    shell = Shell(Session(), {"tour": "1"})
    tour = shell.session.companion
    tour.command("next")
    assert after(shell, 1) == "" and "leaves the tunnel dry" in after(shell, 2000)
    tour.command("next")
    assert shell.link()["tour"] == "2"  # as it has always been numbered
    assert after(shell, 6000) == "" and "got out" in after(shell, 3000, sigma=0.3)
    tour.command("next")
    assert after(shell, 6000) == "" and "arrive sooner" in after(shell, 1500, dt=0.001)
    assert "Too large" in after(shell, 300, dt=0.01)
    assert shell.session.current.simulation.frame.scene.path.error[-50:].max() > 0.3
    assert "Too large" not in after(shell, 1, dt=0.001)
    shell.session.current.command("reset")
    assert "arrive sooner" in after(shell, 3000)
    tour.command("next")
    assert after(shell, 3000) == "" and "one time in ten" in after(shell, 90_000, nu=1)
    assert tour.rock.flooding == pytest.approx(0.1, abs=0.05)
    again = Shell(Session(), shell.link())
    assert again.session.companion.stop is tour.stop and again.session.current.state.areas == (
        "guest",
        "path",
    )
    tour.command("next")
    tour.command("next")
    assert (shell.session.companion, shell.session.guest, shell.session.page) == (None, None, "lessons")

"""Explore while nothing has been compiled."""

import numpy as np
import pytest

from exploring import advance, open_explore, settle
from fastslow.problems import PROBLEMS
from fastslow.studies.snapshots.landscape import free_relief
from uncompiled import nothing_compiled


@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_problem_moves_over_its_contours(problem):
    with nothing_compiled():
        frame = settle(open_explore(f"problem={problem}"), most=2)
    assert frame.error == ""
    assert frame.steps > 0
    backdrop = frame.scene.backdrop
    assert len(free_relief(backdrop.surface, backdrop.window).contours)


def test_a_preview_of_darcy_is_not_saved_and_gives_way_to_the_path_of_its_seed():
    def steer():
        page = open_explore("problem=darcy&mesh=4")
        for dt in (0.01, 0.005):
            with page.state.quietly():
                page.state.playing, page.state.goal = False, page.state.goal + 5
            while settle(page, most=1).steps < page.state.goal:
                pass
            page.state.tuning.dt = dt
        return page

    expected, saved = steer(), []
    advance(expected, 5)
    with nothing_compiled() as compiler:
        page = steer()
        page.simulation.send_for(lambda run: saved.append(run.path))
        assert "preview" in settle(page, most=2).busy
        preview = page.simulation.main.run.path
        assert saved == []
        compiler.finish()
        assert settle(page).busy == ""
        advance(page, 5)
    path = expected.simulation.main.run.path
    np.testing.assert_array_equal(page.simulation.main.run.path, path)
    np.testing.assert_array_equal(saved[0], path[:11])
    np.testing.assert_allclose(preview, path[:11], atol=1e-4)
    assert page.simulation.frame.changes == expected.simulation.frame.changes

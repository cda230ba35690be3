"""The Field page's numerics."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastslow as fs
from fastslow.problems import groundwater
from fastslow.studies.snapshots.field_maps import field_maps
from fastslow.studies.survey import answers, game
from fastslow.studies.survey.kept import Kept
from fastslow.studies.survey.rivals import rivals
from fastslow.studies.survey.script import script
from fastslow.studies.survey.site import CONTRAST, Rock, Survey, lattice

SURVEY = Survey(Rock(2), ((28, 8),), noise=0.15, budget=100)
PLACES = st.tuples(st.floats(0, 1), st.floats(0, 1))


def test_a_first_answer_agrees_with_weighted_draws_of_the_prior_and_runs_no_model(monkeypatch):
    rocks, drilled = SURVEY.prior.field.draw(1500, seed=99), SURVEY.with_wells(((28, 8), (12, 20)))
    heads, flux = map(np.array, zip(*map(groundwater.flow, rocks), strict=True))
    weights = np.exp(-np.sum((heads[:, [28, 12], [8, 20]] - drilled.readings) ** 2, axis=1) / 2 / 0.15**2)
    mean, mean_flux = (np.average(each, 0, weights) for each in (rocks, flux))
    sd, sd_flux = (np.average(each**2, 0, weights) ** 0.5 for each in (rocks - mean, flux - mean_flux))

    earlier = answers.solved(SURVEY)
    kept = earlier.experience.learnt.features.rows.copy()
    monkeypatch.setattr(groundwater, "flow", None)
    first = answers.first_answer(drilled, earlier.experience)

    def miss(answer):
        return np.sqrt(np.mean(((answer.mean - mean) / sd) ** 2))

    assert miss(first) < 0.2 < 0.3 < miss(earlier.answer)
    assert first.spread == pytest.approx(np.sqrt(np.mean(sd**2)), rel=0.1)
    assert (first.flux.mean, first.flux.sd) == pytest.approx((mean_flux, sd_flux), abs=0.25 * sd_flux)
    assert np.array_equal(earlier.experience.learnt.features.rows, kept)
    same_wells = answers.first_answer(SURVEY, earlier.experience)
    assert same_wells.worth == pytest.approx(earlier.answer.worth, abs=0.12)


def test_a_solve_that_is_watched_ends_where_its_python_does():
    survey, seen, names = replace(SURVEY, seed=5, budget=80), [], {"__name__": "__main__"}
    answer = answers.solved(survey, landed=lambda answer: seen.append(answer.runs)).answer
    exec(script(survey), names)
    assert seen == [16, 48] and names["result"].evaluations == answer.runs == 80
    assert names["result"].field().mean == pytest.approx(answer.mean, abs=1e-9)
    assert names["worth"] == pytest.approx(answer.worth, abs=1e-9)


def test_the_map_drills_where_a_well_is_worth_most_and_the_rivals_have_equal_runs():
    survey = Survey(budget=40)
    none, one = islice(game.the_maps_turns(survey), 2)
    assert none.answer.worth[one.wells[0]] == none.answer.worth.max() > 0.4 > none.answer.worth[-1].max()
    assert one.answer.best_well(one.wells) not in one.wells
    pairs = (one.answer, none.answer), (one.answer, one.answer), (none.answer, one.answer)
    assert [game.lead(*pair) for pair in pairs] == [1, 0, -1]
    found = list(rivals(survey.with_wells(lattice(2))))
    assert [(each.answer.runs, each.members) for each in found] == [(40, 8), (40, 8), (40, 4)]


@settings(derandomize=True, deadline=None, max_examples=25)
@given(PLACES, PLACES, st.floats(0.05, 0.2), st.booleans())
def test_a_stroke_covers_its_line_and_nothing_far_from_it(start, end, radius, sand):
    rock = Rock()
    painted = rock.painted(start, end, radius, sand).logk.ravel()
    line = np.linspace(start, end, 400)
    distances = np.linalg.norm(groundwater.centres(32)[:, None] - line, axis=2).min(axis=1)
    assert set(painted[distances < 0.6 * radius]) == {CONTRAST if sand else -CONTRAST}
    assert np.array_equal(painted[distances > 1.4 * radius], rock.logk.ravel()[distances > 1.4 * radius])


def test_uniform_rock_reads_and_drains_as_the_closed_form_says():
    """h = 1 + x − 2x², so the water parts at x = ¼, and 3 reaches the river."""
    survey = Survey(Rock(0), lattice(6))
    x = survey.places[:, 0]
    assert np.std(survey.readings - (1 + x - 2 * x**2)) == pytest.approx(survey.noise, rel=0.3)
    assert survey.with_wells(survey.wells[3:4]).readings == survey.readings[3]
    paths, flux = survey.rock.currents()
    x = paths[:, 0, 0]
    assert survey.rock.flow[1] == pytest.approx(3) and flux == pytest.approx(np.abs(4 * x - 1), abs=0.07)
    assert np.array_equal(paths[:, -1, 0] > x, x > 0.25)


def test_what_was_used_longest_ago_is_dropped():
    kept = Kept(2)
    assert [kept.get(key, lambda i=i: [i]) for i, key in enumerate("abacab")] == [
        [0],
        [1],
        [0],
        [3],
        [0],
        [5],
    ]


@pytest.mark.parametrize(
    ("field", "read", "pixel"),
    [
        (fs.Field((6, 4), extent=(3, 1)), 4 * 4 + 1, (4, 1)),
        (fs.Field((4, 3, 3)), 9 * 3 + 3 * 0 + 1, (3, 0)),
        (fs.Field(points=np.array([[i, j] for i in range(5) for j in range(5 - i)], float)), 0, (5, 5)),
    ],
)
def test_any_fields_maps_put_a_cell_in_its_place(field, read, pixel):
    def model(k):
        return {"seen": k.ravel()[[read]], "other": k.ravel()[read] + k.ravel()[-1]}

    result = fs.solve(fs.Problem(model, {"seen": [2.0]}, 0.1, {"k": field}), emulate=True, budget=60, ess=400)
    maps = field_maps(result)["k"]
    assert (maps.mean[pixel], maps.sd[pixel]) == pytest.approx((2 / 1.01, 0.1 / 1.01**0.5), abs=0.03)
    assert maps.removed[pixel] == np.nanmax(maps.removed) and np.nanmax(maps.worth) > 0.1
    assert np.isnan(maps.mean).any() == (field.extent is None) and maps.forecast.name == "other"

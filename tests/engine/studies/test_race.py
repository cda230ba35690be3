import threading

import numpy as np
import pytest
from scipy import stats

import fastslow as fs
from fastslow.core.errors import Cancelled
from fastslow.problems.truth import approximate_truth, truth
from fastslow.studies.race import ENTRANTS, PRESETS, Entrant, race, standings
from fastslow.studies.scoring import Scorer


def table(*arguments, **options):
    return {row.entrant.key: row for row in standings(race(*arguments, checkpoints=1, **options))}


@pytest.mark.parametrize("name", ["banana", "bimodal"])
def test_preset_shows_a_bias_that_survives_more_particles(name):
    preset = PRESETS[name]
    rows = table(preset.build(), preset.entrants, preset.budget // 2, 1)
    distance = {key: row.distance[1, -1] for key, row in rows.items()}
    assert distance["aldi-1000"] > 0.9 * distance["aldi"]
    assert distance["aldi"] > 2 * max(distance["multiscale"], distance["adjusted"])


def test_pcn_wins_on_darcy():
    rows = table(PRESETS["darcy"].build(), ["pcn", "preconditioned"], 3500, 1)
    assert rows["pcn"].ess_per_call > 10 * rows["preconditioned"].ess_per_call
    assert rows["pcn"].distance[1, -1] < rows["preconditioned"].distance[1, -1] / 2
    assert rows["pcn"].densities.marginals.shape[0] == 16
    assert "MCMC" in rows["pcn"].trials[0].truth_label


def test_every_entrant_keeps_to_the_budget_with_its_set_up_included():
    calls = []

    def forward(x):
        calls.append(len(x))
        return x * [1, 3, 9]

    problem = fs.Problem(forward, [1, 3, 9], 1, start=[0, 0, 0], vectorized=True)
    known = approximate_truth(problem, fs.GaussianFit(np.ones(3), np.diag([1, 1 / 9, 1 / 81])))
    for key in ENTRANTS.keys() - {"solve-global", "esmda"}:  # which need a proper prior
        calls.clear()
        (trial,) = table(problem, [key], 3000, 1, truth=known)[key].trials
        assert trial.finished
        assert sum(calls) == trial.spent <= 3000
        if key in ("k-aldi", "k-eks", "k-cbs"):
            assert not calls and "would use up the budget" in trial.note
            assert trial.status == "unanswered"
            continue
        needs_a_fit = trial.entrant.method in ("multiscale", "pcn") and not key.startswith("implicit")
        assert (trial.setup > 0) == needs_a_fit
        assert np.isfinite(trial.error[-1]) == (trial.status == "done") != key.startswith("aldi")
        assert ("before it had any samples" in trial.note) == key.startswith("aldi")


def test_results_come_as_it_goes_and_seeds_make_a_band():
    reports = []
    trials = list(
        race(fs.problems.linear(), ["adjusted", "eki"], 5000, 3, progress=lambda f, _: reports.append(f))
    )
    assert not trials[0].finished
    assert np.isnan(standings(trials[:1])[0].error[1, -1])
    sampler, optimiser = standings(trials)
    assert sampler.distance[0, -1] < sampler.distance[1, -1] < sampler.distance[2, -1] < 0.15
    assert optimiser.error[1, -1] < 1e-2
    assert optimiser.densities is None
    assert np.isnan(optimiser.ess_per_call)
    assert reports == sorted(reports)
    assert reports[-1] == 1


@pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")
def test_an_entrant_in_trouble_does_not_end_the_race():
    reckless = Entrant("reckless", "Reckless", "multiscale", {"dt": 1.0})
    costly = Entrant("costly", "Costly", "pcn", fitted=True, source="aldi")
    rows = table(fs.problems.linear(), [reckless, costly, "uki"], 2000, 1)
    assert "diverged" in rows["reckless"].notes[0]
    assert "set-up alone" in rows["costly"].notes[0]
    assert rows["uki"].distance[1, -1] < 1e-6


def test_progress_can_cancel():
    def cancel(done, _):
        if done > 0:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        list(race(fs.problems.banana(), ["multiscale"], 10**12, progress=cancel))


def test_a_stop_cancels():
    stop = threading.Event()
    with pytest.raises(Cancelled):
        list(race(fs.problems.banana(), ["multiscale"], 10**12, progress=lambda *_: stop.set(), stop=stop))


def test_bad_races_are_refused_at_once():
    with pytest.raises(fs.InputError, match="not an entrant"):
        race(fs.problems.banana(), ["nuts"], 1000)
    with pytest.raises(fs.InputError, match="cannot be scored"):
        race(fs.Problem(np.sin, [0], 1, start=[1]), ["pcn"], 1000)


def test_distance_is_the_total_variation_between_shifted_gaussians():
    exact = truth(fs.problems.linear())
    scorer, samples = (
        Scorer(exact),
        np.random.default_rng(0).normal(exact.mean + exact.sd, exact.sd, (50_000, 3)),
    )
    for picture in (scorer.of_gaussian(exact.mean + exact.sd, exact.cov), scorer.of_samples(samples)):
        assert scorer.distance(picture) == pytest.approx(2 * stats.norm.cdf(0.5) - 1, abs=0.01)


def test_the_emulator_races_at_equal_calls():
    rows = table(fs.problems.banana(), ["emulator", "pcn"], 100, 1)
    (trial,) = rows["emulator"].trials
    assert trial.spent < 100
    assert trial.distance[-1] < rows["pcn"].distance[1, -1] / 3


def test_exact_samples_of_two_hills_are_drawn_as_round_as_the_truth():
    scorer, rng = Scorer(truth(fs.problems.two_hills())), np.random.default_rng(0)
    narrow = rng.random((20_000, 1)) < 1 / 6
    drawn = scorer.of_samples(rng.normal(np.where(narrow, 0, 6), np.where(narrow, 0.2**0.5, 1), (20_000, 2)))
    cell = np.prod(scorer.axes[:, 1] - scorer.axes[:, 0])
    assert np.abs(drawn.density - scorer.target.density).sum() * cell / 2 < 0.06
    assert scorer.distance(drawn) < 0.015


@pytest.mark.filterwarnings("ignore::fastslow.core.errors.FastslowWarning")
def test_a_seed_that_diverged_counts_as_the_worst():
    row = table(fs.problems.funnel(), ["k-aldi"], 40_000, 3)["k-aldi"]
    assert sorted(trial.status for trial in row.trials) == ["diverged", "diverged", "done"]
    assert (row.done, row.distance[1, -1], row.error[1, -1], row.ess_per_call) == (1, 1, np.inf, 0)

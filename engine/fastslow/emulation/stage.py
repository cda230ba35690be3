"""Emulation as a stage of a solve: run a batch, fit the emulator again, and plan the next batch."""

from collections.abc import Generator
from dataclasses import dataclass, field, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.wording import counted
from fastslow.emulation import design
from fastslow.emulation.checks import SURE, Checks
from fastslow.emulation.exploration import explore, fits_poorly, space_filling
from fastslow.emulation.limits import MOST_RUNS, most_regressed
from fastslow.emulation.posterior import Posterior, fit_posterior
from fastslow.emulation.regression.rounds import next_round
from fastslow.emulation.reuse import Comparison
from fastslow.emulation.spline import squared_distances
from fastslow.emulation.surrogate import RULED_OUT, Hyperparameters
from fastslow.emulation.target import Target
from fastslow.emulation.training_set import TrainingSet, inner_points, training_set
from fastslow.evaluation.runs import Runs

GIVEN, CHECK, DESCENT = "given", "check", "descent"  # the purposes of runs
REPEAT, POSTERIOR, EXPLORATION = "repeat", "posterior", "exploration"
REPEATS = 4  # of a noisy model, to measure its scatter apart from the emulator's error
GROWTH = 0.12  # the least batch, as a share of the runs so far: one more run among many changes little
NEARLY = 1.5  # times the limits of the checks, within which half of each batch goes to exploring
PATIENCE = (
    15  # runs in the posterior, for each dimension and one, after which the prior is explored regardless
)


@dataclass(frozen=True, eq=False)
class Emulation:
    """`purposes` and `expected` have an entry for each run, and then one for each planned point."""

    runs: Runs
    batch: int  # the least number of runs at a time
    planned: Array  # inner points
    purposes: list[str]
    expected: Array  # Φ_R as the emulator had it before the run, or NaN
    cloud: Array | None = None  # of inner draws from the latest posterior
    hyper: Hyperparameters = field(default_factory=Hyperparameters)
    checks: Checks | None = None
    finished: bool = False
    doubted: int = -1  # the number of runs at which it was sure, and a larger sample then showed it wrong
    fills: bool = True  # the batch grows to fill the workers
    left_out: list[str] = field(default_factory=list)  # what was wrong with the runs that were given
    vetted: bool = False  # some of those have been repeated, and any that the model contradicts are gone
    regressed: bool = False  # the emulator is a regression, and not splines
    coarse: Runs | None = None  # of a cheaper model, if one was given
    coarse_planned: Array | None = None  # points in the user's units, which come before those `planned`
    coarse_is_useless: bool = False

    @classmethod
    def of(cls, given: Runs, batch: int, regressed: bool = False) -> "Emulation":
        planned, runs = np.empty((0, given.points.shape[1])), given if regressed else given.shuffled()
        return cls(
            runs, batch, planned, [GIVEN] * len(given), np.full(len(given), np.nan), regressed=regressed
        )

    @property
    def useful_coarse(self) -> Runs | None:
        return None if self.coarse_is_useless else self.coarse

    @property
    def most_runs(self) -> int:
        """Of its own."""
        return most_regressed(self.planned.shape[1]) if self.regressed else MOST_RUNS

    def told(self, runs: Runs, which: Array, rest: Array | None = None) -> "Emulation":
        """With the runs of these planned points. Only the `rest` stay planned."""
        kept = np.append(np.arange(len(self.runs)), len(self.runs) + which).astype(int)
        purposes = [self.purposes[i] for i in kept]
        return replace(
            self,
            runs=self.runs + runs,
            planned=self.planned[:0] if rest is None else rest,
            purposes=purposes,
            expected=self.expected[kept],
        )

    def with_first(self, runs: Runs) -> "Emulation":
        """With the runs of the first planned points, and the rest still to come."""
        return replace(self, runs=self.runs + runs, planned=self.planned[len(runs) :].copy())

    def comparison(self, target: Target) -> Comparison:
        purposes = np.array(self.purposes[: len(self.runs)], str)
        return Comparison(target, self.runs[purposes == GIVEN], self.runs[purposes == CHECK])

    def vetted_by(self, comparison: Comparison) -> "Emulation":
        """Without the given runs that the model contradicts."""
        if not (stale := comparison.stale()).any():
            return replace(self, vetted=True)
        cause = (
            "gives other outputs there now" if comparison.differs() else "had failed there, and answers now"
        )
        kept = np.delete(np.arange(len(self.runs)), np.flatnonzero(stale))
        return Emulation(
            self.runs[kept],
            self.batch,
            self.planned,
            [self.purposes[i] for i in kept],
            self.expected[kept],
            fills=self.fills,
            left_out=[
                *self.left_out,
                f"Left out: {counted(int(stale.sum()), 'earlier run')}. The model {cause}.",
            ],
            vetted=True,
            regressed=self.regressed,
            coarse=self.coarse,
        )

    def before_the_failures(self) -> "Emulation":
        """Without the failures at its end, which were the model's and not the place's."""
        count = len(self.runs) - self.failed_in_a_row
        cut = replace(self, runs=self.runs[:count])
        return cut.told(self.runs[:0], np.empty(0, int))

    @property
    def given(self) -> int:
        """How many runs it was given. Those that are pending do not count."""
        return self.purposes.count(GIVEN) - int(self.runs.pending.sum())

    @property
    def failed_in_a_row(self) -> int:
        """How many of its latest runs have failed in a row."""
        own = self.runs.outputs[self.purposes.count(GIVEN) :]
        return int(np.argmax(np.append(np.isfinite(own[::-1]).any(axis=1), True)))


def advance(target: Target, state: Emulation, rng: np.random.Generator) -> Generator[Array, Runs, Emulation]:
    """One batch of one model, and the plan for the next."""
    if state.coarse is not None and state.coarse_planned is not None:
        state = replace(state, coarse=state.coarse + (yield state.coarse_planned), coarse_planned=None)
        return state
    if len(state.planned):
        state = state.told((yield state.planned), np.arange(len(state.planned)))
        if state.regressed:  # whose plan is dear, and is not made if the budget has run out
            return state
    if len(state.runs) - state.purposes.count(GIVEN) >= state.most_runs:
        return replace(state, finished=True)
    if state.given and not state.vetted:
        if len(points := (comparison := state.comparison(target)).wanted()):
            # The plan is made all the same, since what it learns serves a result that has no budget for these.
            state = state if state.regressed else plan(target, state, rng)
            state = state.told(state.runs[:0], np.empty(0, int), points)
            purposes = state.purposes + [CHECK] * len(points)
            expected = np.append(state.expected, np.full(len(points), np.nan))
            return replace(state, purposes=purposes, expected=expected, finished=False)
        state = state.vetted_by(comparison)
    return plan(target, state, rng)


def plan(target: Target, state: Emulation, rng: np.random.Generator, exactly: bool = False) -> Emulation:
    """The next batch, or none if it is sure. With `exactly`, it has `batch` points even so."""
    return (_plan_regression if state.regressed else _plan_splines)(target, state, rng, exactly)


def _plan_regression(target: Target, state: Emulation, rng: np.random.Generator, exactly: bool) -> Emulation:
    coming = next_round(target, state.runs, state.useful_coarse, state.batch, rng, exactly)
    return replace(
        state,
        planned=target.inner(coming.scores),
        purposes=state.purposes + [POSTERIOR] * len(coming.scores),
        expected=np.append(state.expected, np.full(len(coming.scores), np.nan)),
        finished=coming.sure,
        coarse_planned=coming.coarse if len(coming.coarse) else None,
        coarse_is_useless=state.coarse_is_useless or coming.coarse_is_useless,
    )


def _plan_splines(target: Target, state: Emulation, rng: np.random.Generator, exactly: bool) -> Emulation:
    runs = training_set(target, state.runs)
    batch: list[tuple[str, Array]] = []
    found, count = None, state.batch
    if runs is None:
        batch = [(DESCENT, _first_points(target, state.runs, count))]
    elif has_arrived(runs, state) and (
        found := fit_posterior(target, runs, cloud_of(runs, state), state.hyper, rng)
    ):
        count = count if exactly else max(count, 2, round(GROWTH * len(runs.points)))
        count += -count % state.batch
        checks = found.checks(state.expected)
        state = replace(state, cloud=found.cloud, hyper=found.hyper, checks=checks)
        # Earlier runs that nearly serve as they are should not bring on many more for the last margin.
        reused = not exactly and 2 * state.purposes.count(GIVEN) > len(state.runs)
        sure = not checks.failing(target.dim, 1 if reused else SURE) and len(state.runs) != state.doubted
        batch = _extra_runs(target, found, checks, count, rng)
        if not batch and sure:
            state = replace(state, finished=True)
            if not exactly:
                return state
        taken = np.vstack([state.planned, *(points for _, points in batch)])
        if len(taken) < count and not (batch and state.batch == 1 and sure):
            failing = checks.failing(target.dim, SURE)
            at_wall = (count if failing == ["wall"] else count // 2) if "wall" in failing else 0
            batch.append((POSTERIOR, design.in_posterior(found, count - len(taken), taken, at_wall)))
    else:
        state = replace(state, cloud=None, checks=None)
        batch = [(DESCENT, runs.local.steps)]
        if runs.noisy and len(runs.repeats) < REPEATS - 1:
            batch.append((REPEAT, design.repeats(target, runs.local, REPEATS - 1 - len(runs.repeats), rng)))
        elif not len(runs.repeats) and _room_for_repeats(target, runs):
            batch.append((REPEAT, design.replicate(target, runs.local.centre)[None]))
        elif runs.local.arrived:  # and yet there is no room for a posterior
            batch = [(DESCENT, design.around(target, runs.local, target.dim + 1, rng))]
    planned = np.vstack([points for _, points in batch])
    if runs is not None and (spare := -len(planned) % state.batch):
        batch.append((DESCENT, design.around(target, runs.local, spare, rng)))
    planned = np.vstack([points for _, points in batch])[: count if exactly else None]
    purposes = [purpose for purpose, points in batch for _ in points][: len(planned)]
    expected = np.full(len(planned), np.nan)
    if found is not None and (tests := np.equal(purposes, POSTERIOR)).any():
        expected[tests] = found.emulator.surrogate.potential(planned[tests])
    return replace(
        state,
        planned=planned,
        purposes=state.purposes + purposes,
        expected=np.append(state.expected, expected),
    )


def has_arrived(runs: TrainingSet, state: Emulation) -> bool:
    """Whether the descent is over. It is taken up again if a run far better than the posterior's turns up."""
    return runs.local.floor > -np.inf and (runs.local.arrived or cloud_of(runs, state) is not None)


def cloud_of(runs: TrainingSet, state: Emulation) -> Array | None:
    """The last round's, unless the best run is now far outside it."""
    if state.cloud is None:
        return None
    deviations = state.cloud - state.cloud.mean(axis=0)
    offset = np.linalg.lstsq(deviations.T, runs.local.centre - state.cloud.mean(axis=0))[0]
    if len(deviations) * offset @ offset < 16 * (len(runs.local.centre) + 4):
        return state.cloud
    ranked = np.sort(runs.misfit.potentials)
    return (
        state.cloud
        if ranked[min(2, len(ranked) - 1)] < ranked[0] + RULED_OUT / 2 and runs.local.arrived
        else None
    )


def _extra_runs(
    target: Target, found: Posterior, checks: Checks, count: int, rng: np.random.Generator
) -> list[tuple[str, Array]]:
    """The runs that are not for the posterior itself: repeats, and once that is in hand, the look for other modes."""
    runs, extra = found.runs, []
    wanted = (REPEATS if runs.noisy else 1) - runs.repeats_at_mode
    if wanted > 0 and _room_for_repeats(target, runs):
        extra.append((REPEAT, design.repeats(target, runs.local, wanted, rng)))
    poor, settled = fits_poorly(target, found.error_at_mode), not checks.failing(target.dim)
    if poor or not checks.failing(target.dim, NEARLY) or checks.support > PATIENCE * (target.dim + 1):
        points = explore(found).points
        if len(points):
            extra.append((EXPLORATION, points[: count if settled or poor else -(-count // 2)]))
    return extra


def _room_for_repeats(target: Target, runs: TrainingSet) -> bool:
    """None is under way or has failed, and there are not many already that a changed posterior has left behind."""
    scales = target.scales(runs.local.centre)
    waiting = np.linalg.norm((runs.unanswered - runs.local.centre) / scales, axis=1) < 2e-3
    return waiting.sum() < 2 and len(runs.repeats) < 4 * REPEATS


def _first_points(target: Target, runs: Runs, count: int) -> Array:
    """Round the start. If those have all been tried and none has answered, ever further over the prior."""
    points, allowed = inner_points(target, runs)
    scales, opening = target.scales(target.start), design.opening(target)
    options = np.vstack([opening, space_filling(target, len(runs) + count + len(opening))])
    if allowed.any():
        gaps = squared_distances((options - target.start) / scales, (points[allowed] - target.start) / scales)
        options = options[gaps.min(axis=1) > 1e-4]
    return options[: len(opening) + -len(opening) % count]

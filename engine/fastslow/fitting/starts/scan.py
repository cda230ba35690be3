"""The search for good curves: each term of the formula is scanned in turn against what the others leave."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Array, Progress
from fastslow.fitting.model import FitModel
from fastslow.fitting.starts.candidates import Unknown, rescaled, scattered, unknowns_of
from fastslow.fitting.starts.projection import EXACT, Projection
from fastslow.fitting.starts.structure import Kind, Structure, label
from fastslow.optimise.damped import Trial
from fastslow.optimise.tall import MANY_ROWS

ROWS, STRIKING_ROWS = 400, 240  # of a long table: any, and those that stand out from their neighbours
THINNED_ROWS = 10_000  # more of a very long table, on which the sample's fits are refined first
DRAWS = (250, 900, 1500)  # for a term with one unknown, two, and more
REFINED, STEPS = 8, 25  # of each scan's best, and the Gauss-Newton steps that they are given
ALIKE = 0.15  # of what a term explains: two curves that differ by less are in one valley
SAME = 0.02  # scores so close are one fit
ATTEMPTS, SWEEPS = 8, 3
WORK = 4e8  # operations on single values, after which nothing new is begun: about a second
STAIRS = np.outer([*range(8), 10, 13, 17, 22, 30, 40, 60, 90, 140, 220], [1, -1]).ravel()  # rows from a jump
STREAKY = 2.5  # standard errors of the residuals' correlation, beyond which a better fit may well exist


class Scan:
    """Every parameter of the model is searched for."""

    def __init__(self, model: FitModel, start: Array, progress: Progress) -> None:
        self.whole, self.start, self.progress, self.work = model, start, progress, 0.0
        self.rng, structure = np.random.default_rng(0), Structure(model.expression)
        self.linear = [model.names.index(name) for name in model.expression.linear_parameters()]
        self.others = [i for i in range(len(start)) if i not in self.linear]
        linear = [model.names[i] for i in self.linear]
        self.unknowns = unknowns_of(model, linear)
        self.model = self.thinned = self.sample = model
        if (count := len(model.observations)) > ROWS + STRIKING_ROWS:
            self.sample = _with_rows(model, rows := self._rows())
            if count > MANY_ROWS:
                more = self.rng.choice(count, THINNED_ROWS, replace=False, shuffle=False)
                self.thinned = _with_rows(model, np.union1d(rows, more))
        # A periodogram needs every row, to tell the fastest oscillations; and a jump does, to be placed.
        if not any(each.role(Kind.FREQUENCY) or each.is_stepped for each in self.unknowns):
            self.model, self.unknowns = self.thinned, unknowns_of(self.thinned, linear)
        by_name = {unknown.names[0]: unknown for unknown in self.unknowns}
        # For each linear parameter, the unknowns that shape the column which it multiplies.
        self.shapes = {
            i: tuple(by_name[name] for name in structure.shaped_by(model.names[i], by_name))
            for i in self.linear
        }
        bare = tuple(
            each for each in self.unknowns if not any(each in shape for shape in self.shapes.values())
        )
        self.terms = list(dict.fromkeys(filter(None, [bare, *self.shapes.values()])))
        self.confirmed = True  # until a run ends with a best that it found only once

    def run(self) -> Trial:
        """Fits to the sample of rows, the best first. It goes on until the best has been found twice."""
        found = [self._projection().at(self.start[None])]
        bests: list[float] = []
        for attempt in range(ATTEMPTS if self.others else 0):
            found.append(trial := self._improved(self._built(attempt)))
            bests.append(trial.scores[0])
            best = Trial.joined(found).ranked()
            times = sum(score < best.scores[0] + SAME for score in bests)
            self.confirmed = times >= 2 or self._is_exact(best)
            enough = self._is_exact(best) or times >= (4 if self._is_streaky(best) else 2)
            if enough or self.work > WORK * (1 if self.confirmed else 3):
                break
        return Trial.joined(found).ranked()

    def on_best_stairs(self, projection: Projection, best: Trial) -> Trial:
        """No slope leads from one stair to the next, so each jump is tried between the rows around it."""
        jumps = [
            replace(member, model=projection.model)
            for each in self.unknowns
            if each.is_stepped
            for member in each.members()
        ]
        for unknown in jumps * 3:
            if (role := unknown.role(Kind.LOCATION)) is None:
                continue
            (i,), point = unknown.indices, best.points[0]
            (rest,), (factor,), power = unknown.parts(role, point[None], unknown.rows)
            edges = np.unique((-rest / factor) ** (1 / power))
            if len(middles := (edges[1:] + edges[:-1]) / 2):
                places = np.clip(np.searchsorted(edges, point[i]) - 1 + STAIRS, 0, len(middles) - 1)
                points = np.tile(point, (len(places), 1))
                points[:, i] = np.clip(middles[places], *self.model.prior.bounds[:, i])
                nearest = projection.at(points).ranked().take([0])
                best = (
                    projection.refined(nearest, self.others, STEPS)[0]
                    if nearest.scores[0] < best.scores[0] + SAME
                    else best
                )
        return best

    def _built(self, attempt: int) -> Trial:
        """A term at a time, with those still to come left out. Later attempts take other turnings."""
        order = self.rng.permutation(len(self.terms)) if attempt else range(len(self.terms))
        terms, point = [self.terms[i] for i in order], self.start
        placed: list[Unknown] = []
        for term in terms if attempt % 3 < 2 else [tuple(self.unknowns)]:
            if not (new := [each for each in term if each not in placed]):
                continue
            placed += new
            linear = [i for i, shape in self.shapes.items() if set(shape) <= set(placed)]
            point = np.where(np.isin(np.arange(len(point)), self.linear), 0, point)
            trial = self._scanned(point, new, linear, [i for each in placed for i in each.indices])
            point = trial.points[self.rng.integers(min(3, len(trial.points))) if attempt else 0]
        return trial

    def _improved(self, trial: Trial) -> Trial:
        """Scans each term again beside all the others, then each group's part of it, then each unknown alone."""
        for _ in range(SWEEPS):
            before = trial.scores[0]
            for term in self.terms if len(self.terms) > 1 else []:
                if self.work < 2 * WORK:
                    trial = Trial.joined(
                        [trial, self._scanned(trial.points[0], term, self.linear, self.others)]
                    ).ranked()
            for part in self.parts_by_group():
                if self.work < 4 * WORK:
                    own = [i for each in part for i in each.indices]
                    trial = Trial.joined(
                        [trial, self._scanned(trial.points[0], part, self.linear, own, 0.3)]
                    ).ranked()
            best = self.on_best_stairs(self._projection(), trial.take([0]))
            trial = Trial.joined([best, trial, self._one_at_a_time(best)]).ranked()
            if not trial.scores[0] < before - SAME or self.work > 2 * WORK:
                break
        return trial

    def parts_by_group(self) -> list[list[Unknown]]:
        parts: dict[tuple[int, str], list[Unknown]] = {}
        for number, term in enumerate(self.terms):
            for member in (member for each in term if len(each.indices) > 1 for member in each.members()):
                parts.setdefault((number, label(member.names[0])), []).append(member)
        return list(parts.values())

    def _scanned(
        self,
        point: Array,
        unknowns: Sequence[Unknown],
        linear: list[int],
        moving: list[int],
        effort: float = 1,
    ) -> Trial:
        projection, misfits = self._projection(linear), self._misfits(point, unknowns, linear)
        count = max(
            int(effort * DRAWS[min(len(unknowns), len(DRAWS)) - 1] / (1 + (len(linear) / 12) ** 2)), 40
        )
        trial = projection.at(
            np.vstack([point, scattered(point, unknowns, misfits, count, self.rng)])
        ).ranked()
        return projection.refined(_varied(trial, max(int(effort * REFINED), 2)), moving, STEPS)[0].ranked()

    def _one_at_a_time(self, best: Trial) -> Trial:
        projection, point, found = self._projection(), best.points[0], [best]
        for unknown in self.unknowns if self.work < 2 * WORK else []:
            points = [point[None] if unknown.is_periodic else rescaled(point, unknown)]
            if len(self.unknowns) > len(self.terms) and not unknown.role(Kind.FREQUENCY):
                points.append(
                    scattered(point, [unknown], self._misfits(point, [], self.linear), 150, self.rng)
                )
            found.append(_varied(projection.at(np.vstack(points)).ranked(), 2))
        return projection.refined(Trial.joined(found).ranked().take(slice(REFINED)), self.others, STEPS)[0]

    def _misfits(self, point: Array, unknowns: Sequence[Unknown], linear: list[int]) -> list[Array]:
        """At every row: what is left without these unknowns' terms, and, if they have been fitted, with them."""
        moved = {i for each in unknowns for i in each.indices}
        theirs = [i for i, shape in self.shapes.items() if any(moved & set(each.indices) for each in shape)]
        without = point.copy()
        without[theirs] = 0
        misfits = [
            Projection(self.model, [i for i in linear if i not in theirs]).at(without[None]).residuals[0]
        ]
        if unknowns and not theirs:  # no factor can switch their term off
            data = self.model.observations
            misfits.insert(0, data.response / data.sd)
        elif point[theirs].any():
            misfits.append(Projection(self.model, linear).at(point[None]).residuals[0])
        return misfits

    def _projection(self, linear: list[int] | None = None) -> Projection:
        return Projection(self.sample, self.linear if linear is None else linear, self._spend)

    def _spend(self, work: int) -> None:
        self.work += work
        self.progress(self.work / (self.work + WORK / 3), "Looking for starting values")

    def _is_exact(self, best: Trial) -> bool:
        return bool(np.abs(best.residuals[0]).max() < 1e3 * EXACT)

    def _is_streaky(self, best: Trial) -> bool:
        along = best.residuals[0][self.sample.order]
        return not along[1:] @ along[:-1] < STREAKY / len(along) ** 0.5 * (along @ along)

    def _rows(self) -> Array:
        """A narrow peak in a long table would slip through a random choice."""
        order, data = self.whole.order, self.whole.observations
        rows, windows = [self.rng.permutation(order)[:ROWS]], (1, 4, 16, 64)
        # The ends show where the formula must be defined, as for the root of x − b.
        rows += [
            np.array([data.columns[name].argmin(), data.columns[name].argmax()])
            for name in self.whole.expression.names("column")
        ]
        if any(each.role(Kind.LOCATION) for each in self.unknowns):
            from scipy.ndimage import uniform_filter1d

            response, sd = data.response[order], data.sd[order]
            for window in windows:
                near, far = (uniform_filter1d(response, size) for size in (window, 16 * window))
                plainness = -np.abs(near - far) / sd
                count = min(window * STRIKING_ROWS // len(windows), len(order))
                striking = np.argpartition(plainness, count - 1)[:count]
                rows.append(order[striking[np.argsort(plainness[striking])][::window]])
        return np.unique(np.concatenate(rows))


def _with_rows(model: FitModel, rows: Array) -> FitModel:
    return replace(model, observations=model.observations.subset(rows))


def _varied(trial: Trial, count: int) -> Trial:
    """The best few of a ranked trial, and then the best that are unlike those before them."""
    head = trial.take(slice(max(min(300, int(np.isfinite(trial.scores).sum())), 1)))
    squares = np.sum(head.residuals**2, axis=1)
    explained, open_ = squares[-1] - squares, np.full(len(squares), True)
    chosen: list[int] = []
    while open_.any() and len(chosen) < count:
        chosen.append(i := int(open_.argmax()))
        if len(chosen) > count // 4:
            open_ &= squares + squares[i] - 2 * head.residuals @ head.residuals[i] > ALIKE * explained[i]
        open_[i] = False
    return head.take(chosen)

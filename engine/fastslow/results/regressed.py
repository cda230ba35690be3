"""What a regression's runs come to, in the user's units. Each part is worked out when it is first wanted."""

from functools import cached_property

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.emulation.regression.coarse import forecasts_of
from fastslow.emulation.regression.draws import Draws, how_many
from fastslow.emulation.regression.features import ROWS, coloured, in_place
from fastslow.emulation.regression.learning import Learnt
from fastslow.emulation.stage import Emulation
from fastslow.emulation.target import Target
from fastslow.results.gaussian import NORMAL_975
from fastslow.results.worth import Spread

CHAINS = 8  # the draws are independent, so these are only equal parts of them
DOUBT = {True: 1e-8, False: 3e-3}  # of a cell's prior variance, by whether the field's root is exact


class Regressed:
    def __init__(self, target: Target, emulation: Emulation, learnt: Learnt, seed: int, ess: int) -> None:
        self.target, self.emulation, self.learnt, self.seed = target, emulation, learnt, seed
        self.draws = Draws(learnt, seed, how_many(target.dim, ess))
        self.informed = float(learnt.update.removed.sum())
        self.error = target.widened(learnt.error, self.informed)

    @cached_property
    def map(self) -> Array:
        mode = self.learnt.update.mode @ self.learnt.features.rows - self.learnt.held_back
        return np.append(self._to_user(mode), self._levels(np.zeros(1))[0])

    @cached_property
    def marginals(self) -> tuple[Array, Array, Array]:
        """Each column's mean, deviation and interval, free of sampling error."""
        from scipy.special import ndtri

        prior, score = self.target.prior, self.learnt.mean
        centre, spread = self._to_user(score), self._spreads()
        mean, sd = (
            centre.copy(),
            spread * (prior.stretch(score) if prior.transformed else self.target.scales(centre)),
        )
        ends = mean + np.outer([-NORMAL_975, NORMAL_975], sd)
        scores = ndtri((np.arange(400) + 0.5) / 400)
        scores = np.append(scores / scores.std(), [-NORMAL_975, NORMAL_975])
        for i, law in prior.laws.items():
            values = law.value(score[i] + spread[i] * scores)
            mean[i], sd[i], ends[:, i] = values[:-2].mean(), values[:-2].std(), values[-2:]
        levels = self._levels(scores)
        return (
            np.append(mean, levels[:-2].mean(axis=0)),
            np.append(sd, levels[:-2].std(axis=0)),
            np.hstack([ends, levels[-2:]]).T,
        )

    @cached_property
    def samples(self) -> Array:
        """(chains, draws, columns)"""
        rows, first = np.empty((self.draws.count, len(self.map))), 0
        for scores in self.draws.scores():
            rows[first : (first := first + len(scores)), : self.target.dim] = self._to_user(scores)
        rows[:, self.target.dim :] = self.levels(len(rows))
        return rows.reshape(CHAINS, -1, rows.shape[1])

    def levels(self, count: int) -> Array:
        """Draws of the noise levels that are estimated."""
        return self._levels(np.random.default_rng([self.seed, 3]).standard_normal(count))

    @cached_property
    def level_errors(self) -> list[tuple[float, float]]:
        """Each level that is estimated, and its standard error as `Likelihood.levels_at` takes it."""
        count = len(self.error)
        widening = (count / max(count - self.informed, 1)) ** 0.5
        found = []
        for i, (block, columns) in enumerate(self.target.parts()):
            if block.drift:
                found += block.told(self.learnt.drifts[i])
            else:
                found += [
                    (level, error * widening) for level, error in block.estimates(self.error[columns], 0)
                ]
        return found

    def outputs(self) -> tuple[Array, Array]:
        """At the mode, and at draws."""
        fine, coarse = self.emulation.runs, self.emulation.coarse or self.emulation.runs[:0]

        def through(both: Array) -> Array:
            return self.draws.of(both[: len(fine)], both[len(fine) :], how_many(10 * both.shape[1]))

        outputs = self.target.emulated(np.vstack([fine.outputs, coarse.outputs]), through)
        return outputs[0], outputs[1:]

    def forecast(self, name: str) -> Array:
        """Draws."""
        fine, coarse, shape = self._forecasts(name)
        return self.draws.of(fine, coarse, how_many(fine.shape[1]))[1:].reshape(-1, *shape)

    def spread(self, name: str) -> Spread:
        """Of a forecast or a field. Two fields' do not give their covariance."""
        prior = self.target.prior
        if (field := prior.fields.get(name)) is None:
            fine, coarse, shape = self._forecasts(name)
            return Spread.of(self.draws.roots(fine, coarse), shape)
        roots, sd = self.draws.score_roots()[:, prior.columns[name]], self.marginals[1][prior.columns[name]]
        in_place(lambda rows: field.root.colour(rows) * field.sd.ravel(), roots)
        return Spread(roots, sd.reshape(field.shape) ** 2)

    def _forecasts(self, name: str) -> tuple[Array, Array, tuple[int, ...]]:
        runs = self.emulation.runs
        fine, coarse = forecasts_of(name, runs, self.emulation.coarse)
        if np.isnan(fine[self.learnt.pairs.fine]).all(axis=1).mean() > 0.5:
            raise InputError(f"Most of the runs lack the forecast {name!r}. Make more, or use predict.")
        return fine, coarse, runs.forecasts[name].shape[1:]

    def _spreads(self) -> Array:
        """The share of its prior's deviation that each parameter keeps."""
        prior, features, update = self.target.prior, self.learnt.features, self.learnt.update
        left = np.ones(self.target.dim)
        for first in range(0, len(update.widths), ROWS):
            rows = coloured(features.groups, update.directions.T[first : first + ROWS] @ features.rows)
            left -= update.removed[first : first + ROWS] @ rows**2
        # Where next to nothing is left, the prior's own variance is not known well enough to subtract from.
        for name, field in prior.fields.items():
            cells, doubt = prior.columns[name], DOUBT[field.root.exact]
            if left[cells].min() < 30 * doubt:
                drawn = self.samples[..., cells].var(axis=(0, 1)) / field.sd.ravel() ** 2
                share = doubt**2 / (doubt**2 + 2 * drawn**2 / self.draws.count)
                left[cells] += share * (drawn - left[cells])
        return np.sqrt(np.maximum(left, 1e-15))

    def _levels(self, scores: Array) -> Array:
        levels, errors = np.reshape(self.level_errors, (-1, 2)).T
        return self.target.objective.likelihood.levels_at(levels, np.outer(scores, errors))

    def _to_user(self, scores: Array) -> Array:
        return self.target.prior.to_user(self.target.inner(scores))

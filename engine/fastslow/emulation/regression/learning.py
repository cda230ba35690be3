"""From a table of runs to a posterior: regress about a centre, update the prior, and move the centre there."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.drift import Estimate
from fastslow.core.low_rank import LowRank
from fastslow.core.weights import Weights
from fastslow.emulation.limits import most_regressed
from fastslow.emulation.regression import drifting, gains
from fastslow.emulation.regression.coarse import Pairs, paired, rough
from fastslow.emulation.regression.features import Features, Offsets
from fastslow.emulation.regression.process import Settings, nearer, tuned
from fastslow.emulation.regression.quadratic import Layer, Quadratic, fitted
from fastslow.emulation.regression.trust import Trust, best_runs
from fastslow.emulation.regression.update import Update, updated
from fastslow.emulation.target import Target
from fastslow.evaluation.runs import Runs

FEWEST = 6  # runs that answered, for any posterior at all
SHRINKING = 0.9  # of the step before, below which a step shows that the centre is settling
FINELY = 0.03  # of its spread, to which an output with no noise is worth fitting
MANY = 8  # coarse runs for each fine one
ROUGH = Settings(noise=0.3)  # two models differ most in what is too fine for the smooth slopes
MOVES = 6  # of the centre
SETTLED = 0.3  # a step too short to take, in deviations of the posterior


@dataclass(frozen=True, eq=False)
class Learnt:
    """`model` gives the errors as `Target.errors` has them, and `residuals` the same in deviations of the noise."""

    features: Features
    pairs: Pairs
    layers: list[Layer]
    values: list[Array]  # of the errors, for each layer
    model: Quadratic
    noise: Weights  # from the one to the other
    scaling: Array  # the same as a matrix, which also keeps only as many columns as there are runs
    update: Update
    held_back: Array  # the part of the last step that would have gone too far from the runs
    unsettled: Array  # rows: moves that the mean might still make
    drifts: dict[int, Estimate]  # of the noise, by the number of their block
    gain_error: float = 0.0  # of the mean, in deviations, from a gain that is left out or not well known
    hasty: bool = False  # other outputs are fitted with the data's settings

    @property
    def weights(self) -> Array:
        """For each error alone."""
        return self.noise.diagonal

    @cached_property
    def residuals(self) -> Quadratic:
        return self.model.times(self.scaling)

    @property
    def errors(self) -> Array:
        """For each row of the features."""
        return rough(self.values)

    @cached_property
    def mean(self) -> Array:
        return self.update.mean @ self.features.rows - self.held_back

    def offsets(self, normals: Array) -> Array:
        """As the `gaussian` has them, without the memory that its directions take."""
        offsets = -self.update.narrowing(normals @ self.features.rows.T) @ self.features.rows
        offsets += normals
        return offsets

    @cached_property
    def gaussian(self) -> LowRank:
        return LowRank(self.mean, self.update.directions.T @ self.features.rows, self.update.widths)

    def fit(self, fine: Array, coarse: Array) -> Quadratic:
        """Of any other outputs, with a row for each run of the two models. They may bend where the data's do not."""
        values, layers = self.pairs.split(fine, coarse), list[Layer]()
        if self.hasty:
            return fitted(self.features, self.layers, values, observed=False)
        near = nearer(np.diag(self.features.gram), self.features.radii)
        for layer, own in zip(self.layers, values, strict=True):
            given = np.isfinite(own).any(axis=1)
            some = own[given][:, np.isfinite(own[given]).all(axis=0)]
            spreads = some[np.isin(layer.rows[given], near) | (len(layers) > 0)].std(axis=0)
            if np.any(spreads > 0):
                some = some[:, spreads > 0] / (FINELY * spreads[spreads > 0])
                layer = Layer.suited(
                    self.features, layer.rows[given], layer.misfits[given], some, layer.settings
                )
            layers.append(replace(self.layers[len(layers)], settings=layer.settings))
        return fitted(self.features, layers, values, observed=False)

    @cached_property
    def misses(self) -> gains.Misses:
        return gains.Misses(self.features, self.layers[0], self.values[0], self.scaling, self.update)

    def half(self, which: int) -> Quadratic:
        """The residuals, from every other run."""
        layers = [layer.half(which) for layer in self.layers]
        if any(layer.local for layer in layers):  # which belong to single outputs, so scaling comes after
            return fitted(self.features, layers, [each[which::2] for each in self.values]).times(self.scaling)
        return fitted(self.features, layers, [each[which::2] @ self.scaling for each in self.values])

    @property
    def least_squares(self) -> float:
        """Twice Φ_R at the mode, with the regression's errors as part of the noise."""
        residual = self.error @ self.scaling @ self.residuals.whitening()
        return float(residual @ residual + self.update.mode @ self.features.products @ self.update.mode)

    @cached_property
    def error(self) -> Array:
        """At the mode."""
        along = self.update.along(self.features, self.update.mode)
        return self.model.intercept + along @ self.model.linear


def learn(target: Target, runs: Runs, coarse: Runs | None) -> Learnt | None:
    """None if too few runs have answered."""
    errors = target.errors(runs.outputs)
    coarse = runs[:0] if coarse is None else coarse
    coarse_errors = target.errors(coarse.outputs)
    usable, helpful = (_usable(target, *each) for each in ((runs, errors), (coarse, coarse_errors)))
    if len(usable) < FEWEST:
        return None
    pairs = paired(runs, usable, coarse, helpful)
    misfits = np.linalg.norm(rough(pairs.split(errors, coarse_errors)), axis=1)
    offsets = Offsets(target.prior, pairs.points(runs, coarse), best_runs(misfits))
    misfits = misfits / (np.median(misfits) + 1e-300)

    fine, values = errors[pairs.fine], pairs.split(errors, coarse_errors)
    weights, (rows, *others) = target.weights(fine[misfits[: len(fine)].argmin()]), pairs.rows
    first = np.array(offsets.first_weights)
    settings, terms = tuned(
        offsets.gram, offsets.radii, rows, values[0] * weights, misfits, first, Settings()
    )
    features = Features(offsets, terms)
    layers = [Layer(rows, misfits, settings)]
    layers += [Layer.suited(features, rows, misfits[rows], values[1] * weights, ROUGH) for rows in others]
    layers, gain_error = gains.with_any_gain(features, layers, values, weights)
    learnt = replace(_settled(target, features, pairs, layers, values, weights), gain_error=gain_error)
    # A coarse model may match at large and yet be too rough for the posterior, which shows once it has had its runs.
    for rows in others if len(pairs.alone) > MANY * len(fine) else ():
        alone = Layer.suited(features, rows, misfits[rows], fine * weights, settings)
        errors = alone.fit(features, fine @ learnt.scaling).errors
        if np.sum(errors**2) < np.sum(learnt.residuals.errors**2):
            return learn(target, runs, None)
    return learnt


def learn_again(earlier: Learnt, target: Target, runs: Runs) -> Learnt:
    """For other observations of the same runs of one model, under the same prior. It keeps the earlier metric and
    settings, whose choice is most of the work."""
    (layer,), features = earlier.layers, earlier.features.of_the_runs()
    errors = target.errors(runs.outputs)[earlier.pairs.fine]
    misfits = np.linalg.norm(errors, axis=1)
    layer = replace(layer, local=None, gain=None, misfits=misfits / (np.median(misfits) + 1e-300))
    weights = target.weights(errors[misfits.argmin()])
    return replace(_settled(target, features, earlier.pairs, [layer], [errors], weights), hasty=True)


def _settled(
    target: Target,
    features: Features,
    pairs: Pairs,
    layers: list[Layer],
    values: list[Array],
    weights: Weights,
) -> Learnt:
    trust = Trust.of(features, layers[0].misfits)
    share, unfollowed, before, mean = 1.0, 0.0, np.inf, features.centre
    for move in range(MOVES):
        model = fitted(features, layers, values)
        scaling, update, weights, drifts = with_noise(target, features, model, weights)
        last, mean, skew = mean, update.mean @ features.rows, update.skew @ features.rows
        held_back = (1 - trust.share_of(features, mean)) * (mean - trust.centre)
        step = mean - held_back - features.centre - unfollowed * skew
        seen = features.rows @ step @ update.directions * update.strengths
        length = np.hypot(np.linalg.norm(step), np.linalg.norm(seen))
        if (move and length < SETTLED) or move == MOVES - 1:
            break
        if length > SHRINKING * before:
            # It may swing to and fro. Or it follows the skew, which grows where the quadratic's slopes vanish.
            share, step, unfollowed = share / 2, step - (1 - unfollowed) / 2 * skew, (1 + unfollowed) / 2
        features.move(share * step)
        before = length
    unsettled = np.array([mean - last, held_back, unfollowed / 2 * skew])
    return Learnt(
        features,
        pairs,
        layers,
        values,
        model,
        weights,
        scaling,
        update,
        held_back,
        unsettled,
        drifts,
    )


def with_noise(
    target: Target, features: Features, model: Quadratic, weights: Weights
) -> tuple[Array, Update, Weights, dict[int, Estimate]]:
    """Where the noise is estimated or has heavy tails, the weights and the posterior depend on each other."""
    drifts: dict[int, Estimate] = {}
    for _ in range(20):
        scaling = model.scaling(weights)
        update = updated(features, model.times(scaling))
        error = model.intercept + update.along(features, update.mode) @ model.linear
        if not drifts or len(target.objective.likelihood.blocks) > 1:  # alone, it owes nothing to the weights
            drifts = drifting.estimates(target, features, model, weights)
        old, weights = weights, target.weights(error, update.removed.sum(), drifts)
        if np.abs(np.log(weights.diagonal / old.diagonal)).max() < 0.02:
            break
    return scaling, update, old, drifts


def _usable(target: Target, runs: Runs, errors: Array) -> Array:
    """The numbers of the runs that answered where the prior allows."""
    allowed = ~np.isnan(errors[:, 0])
    for i, law in target.prior.laws.items():
        allowed &= (law.low < runs.points[:, i]) & (runs.points[:, i] < law.high)
    return np.flatnonzero(allowed)[-most_regressed(target.dim) :]

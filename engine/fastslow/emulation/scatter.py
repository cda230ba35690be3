"""The scatter of a stochastic or chaotic model about its own mean, and what it adds to the data's noise."""

from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.spline import squared_distances

NEGLIGIBLE = 0.05  # the length of the scatter, in deviations of the noise, below which it cannot move Φ_R
STEEPER = 30  # times the slope to other runs: a change that the model's own shape cannot explain
# Log odds by which the residuals must favour the noise alone before the data are taken to lack the scatter.
DATA_LACK_IT = np.log(3)


def replicates(places: Array, errors: Array, within: float) -> tuple[Array, Array]:
    """Runs that repeat an earlier one, at most `within` away, and for each a sample of the scatter.

    The sample is zero where the slope to the other runs would explain the difference. All are zero if
    most are: the rest then straddle a jump, which must not be smoothed away as if it were scatter.
    """
    squares = squared_distances(places - places[0], places - places[0])
    found, samples, votes = [], [], []
    for i in np.flatnonzero(np.tril(squares < within**2 + 1e-13 * squares[0].max(), -1).any(axis=1)):
        distances = np.linalg.norm(places - places[i], axis=1)
        if not len(group := np.flatnonzero(distances[:i] < within)):
            continue
        others = np.argsort(distances)[np.sum(distances < within) :][: 2 * places.shape[1] + 2]
        slopes = np.linalg.norm(errors[others] - errors[i], axis=1) / distances[others]
        slope = np.quantile(slopes, 0.75) if len(others) else 0.0
        change = (errors[i] - errors[group].mean(axis=0)) * np.sqrt(len(group) / (len(group) + 1))
        found.append(i)
        differences = np.linalg.norm(errors[group] - errors[i], axis=1)
        samples.append(change * np.all(differences > STEEPER * slope * distances[group]))
        if np.any((differences == 0) & (distances[group] == 0)):  # perhaps one run that was given twice
            continue
        votes.append(samples[-1].any())
    scatters = 2 * sum(votes) > len(votes) or len(votes) < 3
    return np.array(found, int), np.reshape(samples, (len(found), errors.shape[1])) * scatters


def is_significant(samples: Array, levels: Array) -> bool:
    return bool(len(samples)) and float(np.mean(np.sum((samples / levels) ** 2, axis=1))) > NEGLIGIBLE**2


@dataclass(frozen=True, eq=False)
class Scatter:
    """A covariance diag(variances) + factorsᵀ factors, in deviations of the noise."""

    variances: Array
    factors: Array

    @classmethod
    def of(cls, samples: Array) -> "Scatter":
        """Variances and correlations are each shrunk as far as chance explains them (Schäfer and Strimmer, 2005)."""
        count, width = samples.shape
        variances = np.mean(samples**2, axis=0)
        scores = samples / np.sqrt(variances + 1e-300)
        moving = variances > 0
        logs = np.log(variances[moving])
        chance = 2 / count + 2 / count**2  # the variance of the logarithm of a sample variance
        if moving.sum() > 1:
            pooled = logs.mean() + chance / 2
            variances[moving] = np.exp(logs + min(chance / (logs.var() + 1e-300), 1) * (pooled - logs))
        # Sums over pairs of outputs, from the Gram matrix of the runs, which is small however many outputs there are.
        squares = np.sum((scores @ scores.T) ** 2) / count**2 - moving.sum()
        fourths = np.sum(np.sum(scores**2, axis=1) ** 2 - np.sum(scores**4, axis=1)) / count
        doubt = (fourths - squares) / max(count - 1, 1)
        shrink = float(np.clip(doubt / squares, 1 / count, 1)) if squares > 0 and count > 4 else 1.0
        factors = scores * np.sqrt((1 - shrink) * variances / count)
        return cls(
            shrink * variances, np.asarray(np.linalg.qr(factors, mode="r")) if width < count else factors
        )

    @property
    def diagonal(self) -> Array:
        return self.variances + np.sum(self.factors**2, axis=0)

    @property
    def size(self) -> float:
        """The root mean square over the outputs."""
        return float(np.sqrt(self.diagonal.mean()))

    def whiten(self, errors: Array, share: float, noise: Array | float = 1.0) -> tuple[Array, float]:
        """Errors in deviations of `noise` plus this share of the scatter, and the log determinant of that map."""
        spreads = np.sqrt(noise + share * self.variances)
        _, values, axes = np.linalg.svd(share**0.5 * self.factors / spreads, full_matrices=False)
        errors, gains = errors / spreads, (1 + values**2) ** -0.5
        return errors + (errors @ axes.T * (gains - 1)) @ axes, float(
            np.log(gains).sum() - np.log(spreads).sum()
        )

    def is_in(self, error: Array, slopes: Array, least: float, noise: Array) -> bool:
        """Whether the data may have this scatter too, as one realisation of the model would.

        Otherwise it is the simulator's own, as Monte Carlo error is, and only the share `least` that is left in the
        emulator counts. The two are compared by the evidence of the model linearised with these `slopes`.
        `noise` is the variance that is left for the noise if they have.
        """

        def log_evidence(share: float, noise: Array | float) -> float:
            rows, log_determinant = self.whiten(np.vstack([error, slopes]), share, noise)
            precision = rows[1:] @ rows[1:].T + 0.01 * np.eye(len(slopes))
            pull = rows[1:] @ rows[0]
            left = rows[0] @ rows[0] - pull @ np.linalg.solve(precision, pull)
            return float(log_determinant - left / 2 - np.linalg.slogdet(precision)[1] / 2)

        return log_evidence(least, 1.0) - log_evidence(1 + least, noise) < DATA_LACK_IT

"""Named quantities with their uncertainty: what a result and the quantities derived from it share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, finite_or_none
from fastslow.diagnostics import mixing
from fastslow.results import against_prior, summary

TAILS = [0.025, 0.975]
LEFT_OVER = 1e-7  # of a deviation


class Estimates:
    """`samples` is (chains, draws, names). Without any, the figures are those of the Gaussian at the mode."""

    def __init__(
        self,
        names: Sequence[str],
        best: Array,
        laplace_cov: Array,
        interval: Array,
        samples: Array,
        scores: Array | None = None,
    ) -> None:
        """`scores` are the same draws, (draws, chains, names), in the coordinates in which mixing is judged."""
        self.names, self.map, self.laplace_cov, self.samples = tuple(names), best, laplace_cov, samples
        self.mean, self.cov, self.interval = best.copy(), laplace_cov.copy(), interval
        if samples.size:
            flat = samples.reshape(-1, len(names))
            self.mean, self.cov = flat.mean(axis=0), np.atleast_2d(np.cov(flat.T))
            self.interval = np.quantile(flat, TAILS, axis=0).T
        self.sd = np.sqrt(np.diag(self.cov))
        self._mixing = mixing.measure(samples.transpose(1, 0, 2) if scores is None else scores)
        self.ess, self.rhat = self._mixing.ess, self._mixing.rhat
        self.converged = True
        self.warnings: list[Any] = []

    @property
    def laplace_sd(self) -> Array:
        return np.sqrt(np.diag(self.laplace_cov))

    @property
    def prior_sd(self) -> Array:
        """NaN where there is none."""
        return np.full(len(self.names), np.nan)

    @property
    def sd_ratio(self) -> Array:
        """Each deviation over its prior's: the smaller, the more the data have determined."""
        return self.sd / self.prior_sd

    @property
    def sample_shape(self) -> tuple[int, ...]:
        """Chains and draws."""
        return self.samples.shape[:2]

    def listed(self) -> Array:
        """The columns that a summary gives one by one: all but the cells of a field."""
        return np.arange(len(self.names))

    def columns(self) -> dict[str, Array]:
        """Those of `to_dataframe`, as arrays."""
        return {
            "map": self.map,
            "laplace_sd": self.laplace_sd,
            "mean": self.mean,
            "sd": self.sd,
            "low": self.interval[:, 0],
            "high": self.interval[:, 1],
            "ess": self.ess,
            "rhat": self.rhat,
            "sd_ratio": self.sd_ratio,
        }

    def to_dataframe(self) -> Any:
        """A row for each name. `low` and `high` bound the central 95% interval."""
        import pandas as pd

        return pd.DataFrame(self.columns(), index=pd.Index(self.names, name="parameter"))

    def by_name(self) -> dict[str, dict[str, float | None]]:
        """The same as strict JSON holds it: None for what is not finite."""
        columns = self.columns()
        return {
            self.names[i]: {key: finite_or_none(column[i]) for key, column in columns.items()}
            for i in self.listed().tolist()
        }

    def summary(self) -> summary.Summary:
        keys = (
            ["map", "mean", "sd", "low", "high", "ess", "rhat"]
            if all(self.sample_shape)
            else ["map", "sd", "low", "high"]
        )
        notes = [summary.WARNING + warning for warning in self.warnings]
        if not all(self.sample_shape) and not np.isnan(self.sd).all():
            notes.append("Deviations and intervals are those of the Gaussian at the mode.")
        columns = self.columns() | {"map": self._shown(self.map)}
        rows = self.listed()
        if np.isfinite(self.sd_ratio[rows]).any():
            keys.insert(keys.index("high") + 1, "sd_ratio")
            notes.append(against_prior.EXPLANATION)
        names, shown = [self.names[i] for i in rows.tolist()], {key: columns[key][rows] for key in keys}
        return summary.Summary(self._headline(), names, shown, notes + self._notes())

    def __repr__(self) -> str:
        return summary.as_text(self.summary())

    def _repr_html_(self) -> str:
        return summary.as_html(self.summary())

    def _shown(self, point: Array) -> Array:
        """With 0 for what a descent to 0 leaves over."""
        trusted = self.converged and all(self.sample_shape)  # a Gaussian's deviation may be of any size
        return np.where(trusted & (np.abs(point) < LEFT_OVER * self.sd[: len(point)]), 0, point)

    def _headline(self) -> str:
        raise NotImplementedError

    def _notes(self) -> list[str]:
        return []

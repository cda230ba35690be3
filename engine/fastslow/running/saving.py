"""The parts of a `Run` as plain data, each under a name of its own: never by position, class or memory layout."""

from typing import Any

import numpy as np

from fastslow.core.gaussian_fit import Fit
from fastslow.core.settings import settings_of
from fastslow.core.thinning import ThinnedRows
from fastslow.diagnostics.estimates import Estimates
from fastslow.methods.base import Method


def store_setting(value: Any) -> Any:
    if isinstance(value, Fit):
        about = {"evaluations": value.evaluations, "source": value.source}
        return {
            name: np.asarray(each, dtype=float) for name, each in vars(value).items() if name not in about
        } | about
    return value


def store_settings(method: Method) -> dict[str, Any]:
    return {name: store_setting(value) for name, value in settings_of(method).items()}


def store_state(state: Any) -> dict[str, Any]:
    return {name: store_field(value) for name, value in state._asdict().items() if name != "problem"}


def store_field(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {name: value[name].tolist() for name in value.dtype.names}
    return value


def store_rows(table: ThinnedRows) -> dict[str, Any]:
    return {"rows": table.rows, "stride": table.stride, "seen": table.seen}


def store_estimates(estimates: Estimates) -> dict[str, Any]:
    moments, batches, crossings = estimates.moments, estimates.batches, estimates.crossings
    return {
        "first_step": estimates.first_step,
        "count": moments.count,
        "mean": moments.mean,
        "scatter": moments.scatter,
        "batches": {
            "seen": batches.seen,
            "size": batches.size,
            "sums": batches.sums[: -(-batches.seen // batches.size)],
        },
        "samples": estimates.stored and store_rows(estimates.stored),
        "crossings": crossings
        and {"count": crossings.count, "visits": crossings.visits, "current": crossings.current},
    }

"""Reading what a user says about the noise, as the blocks of a likelihood."""

import numbers
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, finite_array
from fastslow.core.covariances import MORE_SAMPLES, covariance_root, symmetric
from fastslow.core.data import Data, Series, in_order_of
from fastslow.core.drift import Drift, Timeline
from fastslow.core.errors import InputError
from fastslow.core.laws import Law
from fastslow.core.levels import ClosedFormLevel, Level
from fastslow.core.likelihood import Block, Likelihood
from fastslow.core.noise import AR1, Noise, Normal
from fastslow.core.whitening import Gaussian
from fastslow.core.wording import counted, listed, quoted

CHOICES = """Say how the data scatter about the model:
    noise_sd=0.1                       normal errors of a known size: a number, or one for each observation
    noise=fs.noise.Normal(None)        normal errors of a size that is to be estimated
    noise=fs.noise.LogNormal(None)     errors in proportion to the value, for data above zero
    noise=fs.noise.StudentT(None)      errors with a few wild values among them
    noise=fs.noise.Poisson()           counts
    noise=fs.noise.AR1(None, None)     errors that drift, so that neighbours are alike
    noise_cov=matrix                   correlated normal errors; or a dictionary with one for each series
In place of None, give the standard deviation or a SciPy prior for it."""

SAME_TIME = 1e-9  # of the usual gap

Part = tuple[
    str, Array, Any
]  # a series' name or nothing, its places in the flat data, and what was said of it


def as_likelihood(data: Data, dim: int, noise: Any, noise_sd: Any, noise_cov: Any) -> Likelihood:
    if (given := sum(each is not None for each in (noise, noise_sd, noise_cov))) != 1:
        cause = (
            "Give the noise once: as noise, noise_sd or noise_cov." if given else "The noise is not given."
        )
        raise InputError(f"{cause} {CHOICES}")
    if noise_cov is not None:
        return Likelihood(data, _covariances(data, noise_cov))
    called = "noise_sd" if noise is None else "The noise's sd"
    if noise is None:
        noise = noise_sd if isinstance(noise_sd, Noise) else Normal(noise_sd)
    blocks, indexes = [], {each.name: each.index for each in data.series}
    for series, places, family in _by_series(data, noise, "noise"):
        if not isinstance(family, Noise):
            hint = f"Call it: {family.__name__}(). " if isinstance(family, type) else ""
            raise InputError(
                f"noise must be one of fs.noise's models, but is {family!r:.60}. {hint}{CHOICES}"
            )
        _check_data(data, places, family)
        parts = (
            [(series, places, in_order_of(indexes.get(series), family.sd))]
            if series
            else _by_series(data, family.sd, called)
        )
        if isinstance(family, AR1):
            blocks += _drifting(data, dim, family, list(parts), called)
        else:
            blocks += [
                _block(data, dim, family, part, called) for part in parts if data.observed[part[1]].any()
            ]
    return Likelihood(data, blocks)


def _by_series(data: Data, said: Any, called: str) -> Iterator[Part]:
    """One part for all the data, unless `said` has an entry for each series."""
    names = [series.name for series in data.series]
    everything, said = np.arange(len(data.values)), in_order_of(data.index, said)
    said = said[()] if isinstance(said, np.ndarray) and not said.ndim else said
    if hasattr(said, "columns") and data.named and set(map(str, said.columns)) == set(names):
        said = {name: said[name] for name in said.columns}
    elif hasattr(said, "iloc") and said.ndim == 1 and data.named and set(map(str, said.index)) == set(names):
        said = dict(said)
    if isinstance(said, Mapping):
        said = {str(name): entry for name, entry in said.items()}
        if set(said) != set(names):
            raise InputError(
                f"{called} names {listed(list(said))}, but the series in data are {listed(names)}."
            )
        yield from (
            (series.name, series.columns, in_order_of(series.index, said[series.name]))
            for series in data.series
        )
    elif not isinstance(said, list | tuple | np.ndarray) or np.ndim(said[:1]) == 0 or _fits(data, said):
        yield "", everything, said
    elif len(said) == len(names):
        yield from (
            (series.name, series.columns, entry) for series, entry in zip(data.series, said, strict=True)
        )
    elif len(data.shape) == 2 and len(said) in data.shape:  # the series lie the shorter way after all
        grid = everything.reshape(data.shape)
        rows = grid.T if len(said) == data.shape[1] else grid
        yield from (
            (f"series {i + 1}", places, entry)
            for i, (places, entry) in enumerate(zip(rows, said, strict=True))
        )
    elif _is_numeric(said):
        yield "", everything, said
    else:
        raise InputError(
            f"{called} has {counted(len(said), 'item')}, but data has {len(names)} series. Give one for each. "
            "Several series are the columns of a table, or a dictionary of lists."
        )


def _is_numeric(said: Any) -> bool:
    try:
        return np.asarray(said).dtype.kind in "iuf"
    except ValueError:
        return False


def _fits(data: Data, said: Any) -> bool:
    """Whether it is numbers, one for each observation or in a shape that NumPy spreads over them."""
    if not _is_numeric(said):
        return False
    tail = data.shape[max(len(data.shape) - np.ndim(said), 0) :]
    spreads = len(tail) == np.ndim(said) and all(
        a in (1, b) for a, b in zip(np.shape(said), tail, strict=True)
    )
    return spreads or np.size(said) == len(data.values)


def _check_data(data: Data, places: Array, family: Noise) -> None:
    wrong = places[data.observed[places] & ~family.allows(data.values[places])]
    if len(wrong):
        others = f" ({len(wrong):,} in all)" if len(wrong) > 1 else ""
        raise InputError(
            f"{family.requirement}, but {data.position(wrong[0])} is {data.values[wrong[0]]:g}{others}. Correct it, "
            "mark it as missing with NaN, or choose another model of the noise."
        )


def _block(data: Data, dim: int, family: Noise, part: Part, called: str) -> Block:
    series, places, sd = part
    values, observed = data.values[places], data.observed[places]
    whose = f" of {quoted(series)}" if series else ""
    if not _is_unknown(sd):
        return Block(
            family,
            places,
            values,
            _deviations(sd, observed, (len(places),) if series else data.shape, called + whose),
        )
    law = None if sd is None else Law(sd, f"the noise{whose}")
    if law is not None and law.low < 0:
        raise InputError(
            f"The prior of the noise{whose} allows values below zero. Give one that does not, such as "
            "stats.halfnorm(scale=1) or stats.lognorm(1, scale=0.1)."
        )
    if law is None and observed.sum() <= dim:
        raise InputError(
            f"{counted(int(observed.sum()), 'observation')}{whose} cannot give {counted(dim, 'parameter')} and the "
            "noise as well, since the model may pass through them all. Give the noise's sd, or a prior for it."
        )
    unit = family.unit(values[observed]) if law is None else law.median
    kind = ClosedFormLevel if law is None and family.gaussian else Level
    level = kind(f"noise sd ({series})" if series else "noise sd", family, unit, law)
    return Block(family, places, values, np.full(len(places), unit), level)


def _is_unknown(said: Any) -> bool:
    return said is None or hasattr(said, "support") or hasattr(said, "rvs")


def _drifting(data: Data, dim: int, family: AR1, parts: list[Part], called: str) -> list[Block]:
    """Series share what is said once of them all, unless the size or the correlation is said of each."""
    correlations = {
        name: said for name, _, said in _by_series(data, family.correlation, "The noise's correlation")
    }
    if "" not in correlations and not parts[0][0]:
        sd = parts[0][2]
        sds = sd if _is_unknown(sd) else _deviations(sd, data.observed, data.shape, called)
        parts = [
            (each.name, each.columns, sd if _is_unknown(sd) else sds[each.columns]) for each in data.series
        ]
    blocks = []
    for series, places, sd in (part for part in parts if data.observed[part[1]].any()):
        block = _block(data, dim, family, (series, places, sd), called)
        said, whose = correlations.get(series, correlations.get("")), f" of {quoted(series)}" * bool(series)
        timeline = _timeline(data, places, family)
        if not _is_unknown(said):
            if isinstance(said, bool) or not isinstance(said, numbers.Real) or not 0 <= float(said) < 1:
                raise InputError(
                    f"The correlation of the noise{whose} must be a number from 0 up to but not including 1, a SciPy "
                    f"prior, or None to estimate it, but is {said!r:.60}."
                )
            known = replace(family, correlation=float(said))
            blocks.append(replace(block, noise=known, innovations=timeline.whitening(float(said))))
            continue
        law = None if said is None else Law(said, f"the correlation of the noise{whose}")
        if law is not None and not (law.low >= 0 and law.high <= 1):
            raise InputError(
                f"The prior of the correlation of the noise{whose} allows values outside 0 to 1. Give one that "
                "does not, such as stats.beta(5, 2)."
            )
        if not np.isfinite(timeline.gaps).any():
            raise InputError(
                f"No observation{whose} has a neighbour in its series, so they cannot show a drift. Give the "
                "correlation, or choose fs.noise.Normal."
            )
        level = block.level and type(block.level)(
            block.level.name, family, block.level.unit, block.level.law, copies=len(timeline.order)
        )
        name = "noise correlation" + f" ({series})" * bool(series)
        blocks.append(replace(block, drift=Drift(name, timeline, law, level)))
    return blocks


def _timeline(data: Data, places: Array, family: AR1) -> Timeline:
    """Of the observed ones among these places."""
    observed, orders, gaps = places[data.observed[places]], [], []
    for series in (each for each in data.series if np.isin(each.columns[:1], places).any()):
        times = _along(data, series, family.times, "times")
        times = series.axis()[1] if times is None else _as_times(times)
        groups = _along(data, series, family.groups, "groups")
        groups = (
            np.zeros(len(times), int)
            if groups is None
            else np.unique(groups.astype(str), return_inverse=True)[1]
        )
        order = np.lexsort([times, groups])
        steps = np.diff(times[order])[np.diff(groups[order]) == 0]
        usual = np.median(steps[steps > 0]) if (steps > 0).any() else 1.0
        order = order[data.observed[series.columns[order]]]
        steps = np.where(np.diff(groups[order]), np.inf, np.diff(times[order]) / usual)
        for i in np.flatnonzero(steps < SAME_TIME)[:1]:
            first, second = (data.position(series.columns[row]) for row in order[i : i + 2])
            raise InputError(
                f"Errors that drift need a time of their own each, but {first} and {second} have the same. Average "
                "them, tell the records apart with AR1(groups=...), or give AR1(times=...)."
            )
        orders.append(np.searchsorted(observed, series.columns[order]))
        gaps.append(np.append(np.inf, steps)[: len(order)])
    return Timeline(np.concatenate(orders), np.concatenate(gaps)[1:])


def _along(data: Data, series: Series, said: Any, called: str) -> Array | None:
    """An entry for each of a series' observations: from all the data's, any one series', or each one's by name."""
    if isinstance(said, Mapping):
        said = next(
            (entry for name, _, entry in _by_series(data, said, f"AR1's {called}") if name == series.name)
        )
    if said is None:
        return None
    entries = np.ravel(in_order_of(series.index, said))
    if len(entries) not in (len(series.columns), len(data.values)):
        raise InputError(
            f"AR1's {called} has {counted(len(entries), 'item')}, but {quoted(series.name)} has "
            f"{counted(len(series.columns), 'observation')}. Give one for each, the missing ones too."
        )
    return entries if len(entries) == len(series.columns) else entries[series.columns]


def _as_times(times: Array) -> Array:
    if times.dtype.kind in "Mm" or (times.dtype.kind == "O" and hasattr(times[0], "toordinal")):
        import pandas as pd

        index = pd.Index(times) if times.dtype.kind == "m" else pd.to_datetime(times, utc=True)
        times = np.asarray((index - index.min()).total_seconds())
    return finite_array(times, "AR1's times")


def _deviations(given: Any, observed: Array, shape: tuple[int, ...], called: str) -> Array:
    """One for each place. That of a missing observation may be missing too."""
    sd = finite_array(given, called, gaps=not isinstance(given, numbers.Real))
    try:
        sd = (sd if sd.size == len(observed) else np.broadcast_to(sd, shape)).flatten()
    except ValueError:
        raise InputError(
            f"{called} has shape {sd.shape}, but data has shape {shape}. Give one number, one for each "
            "observation, or a matrix as noise_cov."
        ) from None
    for i in np.flatnonzero(observed & ~(sd > 0))[:1]:
        cause = f"positive, but holds {sd[i]:g}" if sd[i] <= 0 else f"finite, but entry {i} is nan"
        raise InputError(f"{called} must be {cause}. Give the size of a typical error.")
    return sd


def _covariances(data: Data, cov: Any) -> list[Block]:
    """One matrix for all the data, or one for each series: by name, or in a list."""
    if isinstance(cov, list | tuple) and len(cov) and all(np.ndim(each) == 2 for each in cov):
        if len(cov) != len(data.series):
            raise InputError(
                f"noise_cov holds {len(cov)} matrices, but data has {len(data.series)} series. Give one for each."
            )
        cov = {series.name: each for series, each in zip(data.series, cov, strict=True)}
    if not isinstance(cov, Mapping):
        index = data.index if len(data.series) == 1 else None
        return [_correlated(data.values, np.arange(len(data.values)), index, cov, "noise_cov")]
    indexes = {series.name: series.index for series in data.series}
    return [
        _correlated(data.values[places], places, indexes[name], each, f"noise_cov of {quoted(name)}")
        for name, places, each in _by_series(data, cov, "noise_cov")
        if data.observed[places].any()
    ]


def _correlated(values: Array, places: Array, index: Any, cov: Any, called: str) -> Block:
    if hasattr(cov, "columns"):
        cov = in_order_of(index, in_order_of(index, cov).T)
    matrix, observed = symmetric(cov, called, len(values)), ~np.isnan(values)
    advice = (
        f"{MORE_SAMPLES} If an output follows from others, leave it out. To a smooth kernel, add white noise."
    )
    root = covariance_root(matrix[np.ix_(observed, observed)], called, advice=advice)
    kept, spread = Gaussian.from_root(values[observed], root), np.sqrt(np.abs(np.diag(matrix)))
    sd = spread.copy()
    sd[observed] = kept.root if kept.diagonal else np.diag(kept.root)
    return Block(Normal(spread), places, values, sd, correlated=None if kept.diagonal else kept)

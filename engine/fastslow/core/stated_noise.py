"""Reading what a user says about the noise, as the blocks of a likelihood."""

import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, finite_array
from fastslow.core.covariances import MORE_SAMPLES, covariance_root, symmetric
from fastslow.core.data import Data, in_order_of
from fastslow.core.errors import InputError
from fastslow.core.laws import Law
from fastslow.core.levels import ClosedFormLevel, Level
from fastslow.core.likelihood import Block, Likelihood
from fastslow.core.noise import Noise, Normal
from fastslow.core.whitening import Gaussian
from fastslow.core.wording import counted, listed, quoted

CHOICES = """Say how the data scatter about the model:
    noise_sd=0.1                       normal errors of a known size: a number, or one for each observation
    noise=fs.noise.Normal(None)        normal errors of a size that is to be estimated
    noise=fs.noise.LogNormal(None)     errors in proportion to the value, for data above zero
    noise=fs.noise.StudentT(None)      errors with a few wild values among them
    noise=fs.noise.Poisson()           counts
    noise_cov=matrix                   correlated normal errors
In place of None, give the standard deviation or a SciPy prior for it."""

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
        return Likelihood(data, [_correlated(data, noise_cov)])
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
        blocks += [_block(data, dim, family, part, called) for part in parts if data.observed[part[1]].any()]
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
    if sd is not None and not hasattr(sd, "support") and not hasattr(sd, "rvs"):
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


def _correlated(data: Data, cov: Any) -> Block:
    if hasattr(cov, "columns") and len(data.series) == 1:
        cov = in_order_of(data.index, in_order_of(data.index, cov).T)
    matrix, observed = symmetric(cov, "noise_cov", len(data.values)), data.observed
    advice = (
        f"{MORE_SAMPLES} If an output follows from others, leave it out. To a smooth kernel, add white noise."
    )
    root = covariance_root(matrix[np.ix_(observed, observed)], "noise_cov", advice=advice)
    kept, spread = Gaussian.from_root(data.values[observed], root), np.sqrt(np.abs(np.diag(matrix)))
    sd = spread.copy()
    sd[observed] = kept.root if kept.diagonal else np.diag(kept.root)
    return Block(
        Normal(spread), np.arange(len(sd)), data.values, sd, correlated=None if kept.diagonal else kept
    )

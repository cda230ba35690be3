"""Rows that lie far off the fit of the others.

The worst row is set aside, the rest are fitted again to first order, and so on, so that two wild rows cannot hide
each other. Each is judged by its externally studentised residual, with Bonferroni's correction for the number of rows.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri, stdtrit

from fastslow.core.arrays import Array
from fastslow.fitting.model import FitModel
from fastslow.optimise.tall import in_blocks, tall_axes

FALSE_ALARMS = 0.005  # the share of clean tables in which the worst row is named
LATER = 0.1  # of that, for each row after the first: what is left when the worst are gone is too tidy
MOST, MOST_SHARE = 10, 0.2  # of the rows: beyond that they are the noise, and the fit is not otherwise good
LEAST_FREEDOM = 3
NEIGHBOURS, LOCALLY = (
    8,
    3.0,
)  # a row must stand out this far from those beside it, where the noise may be larger
UNMASKED = 10_000  # rows, among which a few wild ones cannot hide each other
ROUNDING = 1e-7  # of the data: a best fit may be no more exact than this


def far_rows(model: FitModel, point: Array) -> dict[int, float]:
    """For each such row's line, its distance from the others' fit in deviations of their noise."""
    data, errors = model.observations, model.errors(point[None])[0]
    basis = _tangents(model, point, errors)
    if basis is None:
        return {}
    floor = ROUNDING * float(np.median(np.abs(data.response - np.median(data.response)) / data.sd)) + 1e-150
    floor = max(floor, 1e-13 * float(np.median(np.abs(data.response / data.sd))))
    floor = floor if model.noise_is_unknown else 1.0
    found: list[tuple[int, float]] = []
    named, rest = 0, errors
    for row, distance, freedom, others in _worst_in_turn(basis, errors, floor):
        found.append((row, distance))
        chance = FALSE_ALARMS * (LATER if len(found) > 1 else 1) / (2 * len(errors))
        # Where the others bear the stated noise out, it need not be estimated.
        as_stated = not model.noise_is_unknown and np.nansum(others**2) < freedom + 2 * (2 * freedom) ** 0.5
        if distance > -(ndtri(chance) if as_stated else stdtrit(freedom, chance)):
            named, rest = len(found), others
        elif len(errors) > UNMASKED:
            break
    if not named:
        return {}
    scale = max(float(np.sqrt(np.nanmean(rest**2))), floor)
    return {
        int(data.lines[row]): distance
        for row, distance in sorted(_final_distances(basis, errors, [row for row, _ in found[:named]], scale))
        if distance * scale > LOCALLY * _scatter_beside(row, rest, model.order)
    }


def _tangents(model: FitModel, point: Array, errors: Array) -> Array | None:
    """An orthonormal basis of the changes that the parameters can make in the errors."""
    data, fitted = model.observations, model.predict(point[None])[0]
    with np.errstate(all="ignore"):
        slopes = model.slopes(point)
        slopes /= data.noise.sd(fitted, data.columns)
        if np.isfinite(errors).all() and (axes := tall_axes(slopes.T)):
            return ((axes.right / axes.lengths / axes.values[:, None]) @ slopes).T
        slopes = np.nan_to_num(slopes)
        slopes /= np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-300)
    lengths = np.linalg.norm(slopes, axis=1)
    if not (np.isfinite(errors).all() and np.isfinite(lengths).all()):
        return None
    left, values, _ = np.linalg.svd(
        (slopes / np.where(lengths > 0, lengths, 1)[:, None]).T, full_matrices=False
    )
    return left[:, values > 1e-14]


def _refitted(basis: Array, errors: Array, kept: Array) -> tuple[Array, Array]:
    """Every row's error from the fit of those that are kept, and its leverage."""
    aside = basis[~kept]
    inverse = np.linalg.pinv(np.eye(basis.shape[1]) - aside.T @ aside, rcond=1e-10, hermitian=True)
    parts = (basis[block].T for block in in_blocks(len(basis)))
    leverage = np.concatenate([np.einsum("dn,dn->n", inverse @ part, part) for part in parts])
    return errors - basis @ (inverse @ (np.where(kept, errors, 0) @ basis)), leverage


def _worst_in_turn(basis: Array, errors: Array, floor: float) -> Iterator[tuple[int, float, int, Array]]:
    """A row, its studentised residual, its degrees of freedom, and the others' errors with NaN for those set aside."""
    kept = np.full(len(errors), True)
    residuals, leverage = _refitted(basis, errors, kept)
    for _ in range(max(1, min(MOST, int(MOST_SHARE * len(errors))))):
        if (freedom := int(kept.sum()) - 1 - basis.shape[1]) < LEAST_FREEDOM:
            return
        scaled = np.where(
            kept & (leverage < 1 - 1e-6), np.abs(residuals) / np.sqrt(np.abs(1 - leverage) + 1e-12), 0
        )
        kept[row := int(scaled.argmax())] = False
        residuals, leverage = _refitted(basis, errors, kept)
        scale = max(float(np.linalg.norm(residuals[kept])) / freedom**0.5, floor)
        yield row, scaled[row] / scale, freedom, np.where(kept, residuals, np.nan)


def _final_distances(basis: Array, errors: Array, rows: list[int], scale: float) -> list[tuple[int, float]]:
    residuals, leverage = _refitted(basis, errors, ~np.isin(np.arange(len(errors)), rows))
    return [(row, float(abs(residuals[row]) / (1 + leverage[row]) ** 0.5 / scale)) for row in rows]


def _scatter_beside(row: int, others: Array, order: Array) -> float:
    place, reach = int(np.argmax(order == row)), NEIGHBOURS + MOST
    places = np.arange(max(place - reach, 0), min(place + reach + 1, len(order)))
    places = places[np.isfinite(others[order[places]])]
    nearest = places[np.argsort(np.abs(places - place), kind="stable")[:NEIGHBOURS]]
    return float(np.sqrt(np.mean(others[order[nearest]] ** 2)))

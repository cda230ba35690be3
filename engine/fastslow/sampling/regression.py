"""Sparse polynomial regression, by forward selection as in MARS (Friedman, 1991).

A table has a row for each variable and a column for each point, and its row 0 holds 1. Weights sum to 1.
"""

from itertools import combinations_with_replacement

import numpy as np

from fastslow.core.arrays import Array
from fastslow.sampling.component import LARGEST_SPREAD, Polynomial

SIGNIFICANT = 14.0  # a term's squared score, which the best of a few hundred seldom reaches by chance
MOST_TERMS = 30  # in one polynomial
HIGHEST_DEGREE = 9
DEPENDENT = 1e-18  # squared share of a term that is left once the chosen ones are taken out

Term = tuple[int, ...]  # the rows that it multiplies, rising


def selected(
    table: Array, variables: list[int], given: Array, target: Array, weights: Array, widths: Array
) -> list[Term]:
    """The terms that explain a significant part of what the rows of `given` leave of the target.

    `widths` are the target's deviations, up to a factor. It starts with all the terms of degree 1 and 2, and each
    that is chosen adds its products with every variable.
    """
    roots, effective = np.sqrt(weights) / widths, 1 / (weights @ weights)
    basis = np.linalg.qr((given * roots).T)[0].T
    error = target * roots - (basis @ (target * roots)) @ basis
    fresh: list[Term] = [*((row,) for row in variables), *combinations_with_replacement(variables, 2)]
    terms, chosen, columns = list[Term](), list[Term](), np.empty((0, len(target)))
    while variables and len(chosen) < min(MOST_TERMS, effective / 4 - len(given)):
        if fresh:
            added = table[factors_of(fresh)].prod(axis=1) * roots
            added /= np.linalg.norm(added, axis=1, keepdims=True) + 1e-300
            terms, columns = terms + fresh, np.vstack([columns, added - (added @ basis.T) @ basis])
        squares = columns**2
        lengths = squares.sum(axis=1)
        scores = np.where(lengths > DEPENDENT, (columns @ error) ** 2 / (squares @ weights), 0)
        best = int(np.argmax(np.nan_to_num(scores)))
        if not scores[best] > SIGNIFICANT * (error @ error):
            break
        unit = columns[best] - (basis @ columns[best]) @ basis
        unit /= np.linalg.norm(unit)
        basis, error = np.vstack([basis, unit]), error - (unit @ error) * unit
        columns -= np.outer(columns @ unit, unit)
        chosen.append(term := terms[best])
        grown = {tuple(sorted((*term, row))) for row in variables} | {(*term, term[-1], term[-1])}
        fresh = sorted(each for each in grown - set(terms) if len(each) <= HIGHEST_DEGREE)
    return chosen


def factors_of(terms: list[Term]) -> Array:
    degree = max(map(len, terms))
    return np.array([(0,) * (degree - len(term)) + term for term in terms])


def least_squares(columns: Array, target: Array, weights: Array) -> Array:
    weighted = columns * np.sqrt(weights)
    sizes = np.linalg.norm(weighted, axis=1) + 1e-300
    return np.linalg.lstsq(weighted.T / sizes, target * np.sqrt(weights), rcond=1e-12)[0] / sizes


def shift_of(
    table: Array, variables: list[int], earlier: Array, target: Array, weights: Array, widths: Array
) -> tuple[Array, Polynomial]:
    """The target's mean, as slopes on the `earlier` rows and a polynomial. `widths` are its deviations."""
    terms = selected(table, variables, np.vstack([table[:1], earlier]), target, weights, widths)
    factors = factors_of([(0,), *terms])
    columns = np.vstack([earlier, table[factors].prod(axis=1)])
    slopes, coefficients = np.split(least_squares(columns, target, weights / widths**2), [len(earlier)])
    return slopes, Polynomial(factors, coefficients)


def spread_of(table: Array, variables: list[int], errors: Array, weights: Array) -> Polynomial:
    """The logarithm of the errors' deviation. Terms are chosen on log |error|, and fitted by maximum likelihood."""
    sizes = np.abs(errors) + 1e-300
    logs = np.log(sizes + 0.05 * np.quantile(sizes, 0.02))
    terms = selected(table, variables, table[:1], logs, weights, table[0])
    factors = factors_of([(0,), *terms])
    columns = table[factors].prod(axis=1)
    coefficients = least_squares(columns, logs, weights)
    for _ in range(4 if terms else 0):  # Fisher scoring
        ratios = (sizes * np.exp(-np.clip(coefficients @ columns, -LARGEST_SPREAD, LARGEST_SPREAD))) ** 2
        ratios = np.minimum(ratios / (ratios @ weights), 25)
        coefficients += least_squares(columns, (ratios - 1) / 2, weights) * 0.7
    ratios = sizes * np.exp(-np.clip(coefficients @ columns, -LARGEST_SPREAD, LARGEST_SPREAD))
    coefficients[0] += np.log(ratios**2 @ weights) / 2
    return Polynomial(factors, coefficients)

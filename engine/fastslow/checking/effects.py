"""Which parameters move the outputs, and which go with the model's failures."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem

FALSE_ALARMS = 0.02  # the chance of naming any parameter that has no part in it
MOST_OUTPUTS = 400  # that are looked at, evenly spread
RUNS_PER_PATTERN, MOST_PATTERNS = 6, 8  # of a field, which stand for it
FEWEST = 8  # runs that answered


class Effect(NamedTuple):
    """`share` is of the variation in the outputs. It `matters` if that is beyond chance, and beyond the noise."""

    share: float
    matters: bool


class Wall(NamedTuple):
    """Of the runs with a parameter on one side of a value, so many failed."""

    name: str
    side: str
    value: float
    failed: int
    runs: int

    def __str__(self) -> str:
        return f"{self.failed} of the {self.runs} with {self.name} {self.side} {self.value:.4g}"


def effects(problem: Problem, points: Array, errors: Array) -> dict[str, Effect]:
    """By a regression of the outputs' ranks on the parameters', which no wild run can sway.

    `errors` are in deviations of the noise. Each parameter is judged by what its line and parabola add to the lines of
    the others. A field is judged by its leading patterns, so its share is only a lower bound.
    """
    groups = _columns(problem, points) if len(points) >= FEWEST else {}
    spreads = np.subtract(*np.quantile(errors, [0.84, 0.16], axis=0)) / 2 if groups else np.empty(0)
    moving = np.flatnonzero(spreads > 0)
    if not len(moving):
        return dict.fromkeys(groups, Effect(0.0, False))
    kept = moving[:: 1 + len(moving) // MOST_OUTPUTS]
    outputs, variances = _scores(errors[:, kept]), np.minimum(spreads[kept], 1e50) ** 2
    chance = FALSE_ALARMS / len(groups) / len(kept)
    lines = {name: line for name, (line, _) in groups.items()}
    if sum(line.shape[1] for line in lines.values()) > len(points) / 2:  # only those that show by themselves
        alone = {name: _added(line, [], outputs)[1].min() for name, line in lines.items()}
        lines = {name: lines[name] for name in sorted(alone, key=alone.__getitem__)[: len(points) // 12]}
        lines = {name: line for name, line in lines.items() if alone[name] < chance}
    found, seen = {}, variances / (1 + variances)
    for name, columns in groups.items():
        others = [line for other, line in lines.items() if other != name]
        shares, chances = _added(np.hstack(columns), others, outputs)
        felt = shares @ variances * len(moving) / len(kept) > 1
        found[name] = Effect(
            float(np.clip(shares @ seen / seen.sum(), 0, 1)), bool(felt and chances.min() < chance)
        )
    return found


def walls(problem: Problem, points: Array, failed: Array) -> list[Wall]:
    """Thresholds beyond which runs fail more often than chance explains (Fisher's test), the clearest first."""
    from scipy.stats import hypergeom

    values = {problem.names[i]: points[:, i] for i in problem.prior.plain(problem.dim).tolist()}
    for name in problem.prior.fields:
        cells = points[:, problem.prior.columns[name]]
        own = {
            "mean": cells.mean(axis=1),
            "least value": cells.min(axis=1),
            "greatest value": cells.max(axis=1),
        }
        values |= {f"the {word} of {name}": each for word, each in own.items()}
    names, table, found = list(values), np.array(list(values.values())), []
    while failed.any() and not failed.all():
        order = np.argsort(table, axis=1, kind="stable")
        counts, runs = (
            np.cumsum(failed[np.array([order, order[:, ::-1]])], axis=2),
            np.arange(1, len(failed) + 1),
        )
        chances = hypergeom.sf(np.arange(failed.sum() + 1)[:, None] - 1, len(failed), failed.sum(), runs)
        chances = chances[counts, runs - 1]
        high, i, last = map(int, np.unravel_index(chances.argmin(), chances.shape))
        if chances.min() * 2 * len(names) * failed.sum() > 2.5 * FALSE_ALARMS:  # a threshold at each failure
            break
        rows = order[i, ::-1] if high else order[i]
        value = float(table[i, rows[last : last + 2]].mean())
        found.append(
            Wall(names[i], "above" if high else "below", value, int(counts[high, i, last]), last + 1)
        )
        table, failed = table[:, rows[last + 1 :]], failed[rows[last + 1 :]]
    return found


def _columns(problem: Problem, points: Array) -> dict[str, tuple[Array, Array]]:
    """For each parameter or field, the columns of its straight and of its curved effect."""
    prior, groups = problem.prior, {}
    for name, place in (
        prior.columns or {name: slice(i, i + 1) for i, name in enumerate(problem.names)}
    ).items():
        own = points[:, place]
        if name in prior.fields:
            patterns = np.linalg.svd(own - own.mean(axis=0), full_matrices=False)[0]
            count = min(len(points) // RUNS_PER_PATTERN // len(prior.fields), MOST_PATTERNS)
            groups[name] = patterns[:, : max(count, 1)], own[:, :0]
        else:
            groups[name] = (scores := _scores(own)), scores**2
    return groups


def _scores(columns: Array) -> Array:
    """Normal scores of the ranks, with mean 0 and length 1."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    scores = ndtri((rankdata(columns, axis=0) - 0.5) / len(columns))
    scores -= scores.mean(axis=0)
    return scores / (np.linalg.norm(scores, axis=0) + 1e-300)


def _added(own: Array, others: list[Array], outputs: Array) -> tuple[Array, Array]:
    """For each output, the share of it that `own` explains beyond `others` and chance, and the F test's p-value."""
    from scipy.special import fdtrc

    basis = np.linalg.qr(np.hstack([np.ones((len(own), 1)), *others, own]))[0]
    squares, count, freedom = (basis.T @ outputs) ** 2, own.shape[1], len(own) - basis.shape[1]
    gained, left = squares[-count:].sum(axis=0), np.maximum(1 - squares.sum(axis=0), 1e-12) / freedom
    return gained - count * left, fdtrc(count, freedom, gained / count / left)

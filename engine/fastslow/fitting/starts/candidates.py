"""Values to try for a parameter that does not enter linearly, spread over what the data can resolve."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.fitting.model import FitModel
from fastslow.fitting.starts.periodogram import Periodogram, even_spacing
from fastslow.fitting.starts.structure import Kind, Role, Structure, family, label
from fastslow.formula.slopes import with_slopes

PEAKS = 16  # of a periodogram that are tried
SLOW = (0.1, 4.0)  # cycles across the data, between which a trend may hide a sine from the periodogram
UNGUIDED = 0.1  # the share of values that are drawn with no regard to a parameter's role
NEGATIVE = 0.25  # the share of rates and the like
# What other parameters are measured from is drawn first.
ORDER = (Kind.FREQUENCY, Kind.EXPONENT, Kind.BASE, Kind.LOCATION, Kind.SCALE, Kind.BALANCE, Kind.PHASE)


@dataclass(frozen=True, eq=False)
class Unknown:
    """A parameter, or the members of a[sample] moved as one."""

    model: FitModel
    indices: tuple[int, ...]
    roles: Sequence[Role]
    periodograms: dict[float, Periodogram] = field(default_factory=dict, init=False)  # the latest, by `power`

    @property
    def names(self) -> list[str]:
        return [self.model.names[i] for i in self.indices]

    def members(self) -> list["Unknown"]:
        return [replace(self, indices=(i,)) for i in self.indices]

    def role(self, *kinds: Kind) -> Role | None:
        return next((role for role in self.roles if role.kind in kinds), None)

    @property
    def is_phase(self) -> bool:
        return {role.kind for role in self.roles} == {Kind.PHASE}

    @property
    def is_periodic(self) -> bool:
        """Whether values of any size fit by chance, so that only those of its role are worth trying."""
        return self.role(Kind.PHASE, Kind.FREQUENCY) is not None

    def nyquist(self, point: Array) -> tuple[float, float] | None:
        """For a frequency on evenly spaced rows, its value at two rows a cycle, and its power: −1 for a period."""
        if (role := self.role(Kind.FREQUENCY)) is None:
            return None
        _, (x,), power = self.parts(role, point[None], self.rows)
        step = even_spacing(x) if np.isfinite(x).all() else None
        return ((np.pi / step) ** (1 / power), power) if step else None

    @property
    def is_stepped(self) -> bool:
        return any(role.stepped for role in self.roles)

    @cached_property
    def rows(self) -> Array:
        """Those that it acts on, along the predictor."""
        model, order = self.model, self.model.order
        acts = np.full(len(order), not label(self.names[0]))
        for step in model.expression.steps:
            numbers = [number for number, leaf in enumerate(step.options) if leaf.text in self.names]
            acts |= np.isin(model.observations.columns[step.text], numbers) if numbers else False
        return order[acts[order]] if acts.any() else order

    def parts(self, role: Role, points: Array, rows: Array) -> tuple[Array, Array, float]:
        """S and C of S + C pⁿ at these rows, which may be different for each point, and n."""
        power = self.power(role)
        return (
            self._at(role, points, rows, 0.0 if power > 0 else np.inf)[0],
            self._at(role, points, rows, 1.0)[1] / power,
            power,
        )

    def power(self, role: Role) -> float:
        point, rows = 1.3 + np.arange(len(self.model.names))[None] / 7, self.rows[:: 1 + len(self.rows) // 5]
        powers = 1 + np.log2(self._at(role, point, rows, 2.0)[1] / self._at(role, point, rows, 1.0)[1])
        return (
            round(float(np.median(known)), 2) if len(known := powers[np.isfinite(powers)]) else 0.0
        ) or 1.0

    def _at(self, role: Role, points: Array, rows: Array, value: float) -> tuple[Array, Array]:
        values: dict[str, Any] = dict(zip(self.model.names, points.T[:, :, None], strict=True))
        columns = {name: each[rows] for name, each in self.model.observations.columns.items()}
        total, slopes = with_slopes(role.part, columns, values | dict.fromkeys(self.names, value), self.names)
        shape = (len(points), rows.shape[-1])
        return np.broadcast_to(total, shape), np.broadcast_to(sum(slopes.values()), shape)


def unknowns_of(model: FitModel, linear: Sequence[str]) -> list[Unknown]:
    families: dict[str, list[int]] = {}
    for i, name in enumerate(model.names):
        if name not in linear:
            families.setdefault(family(name), []).append(i)
    structure = Structure(model.expression)
    return [Unknown(model, tuple(each), structure.roles(model.names[each[0]])) for each in families.values()]


def scattered(
    point: Array, unknowns: Sequence[Unknown], misfits: Sequence[Array], count: int, rng: np.random.Generator
) -> Array:
    """Copies of a point with these unknowns drawn anew. `misfits` hold what is left to explain, for every row."""
    points, along = np.tile(point, (count, 1)), unknowns[0].rows
    places = _places(along, misfits[0], count, rng)
    located = False
    for unknown in _in_order(unknowns):
        if unknown.role(Kind.LOCATION):  # a second location is a second place
            places, located = _places(along, misfits[0], count, rng) if located else places, True
        beside = np.clip(places[:, None] + [0, 1, -1], 0, len(along) - 1)
        rows = along[
            np.column_stack([beside, np.tile([0, -1], (count, 1)), rng.integers(len(along), size=count)])
        ]
        values = _any_size(unknown.model, count, rng)
        chosen = np.where(
            rng.random(count) < UNGUIDED * (not unknown.is_periodic),
            -1,
            rng.integers(max(len(unknown.roles), 1), size=count),
        )
        for number, role in enumerate(unknown.roles):
            if role.kind is Kind.FREQUENCY:
                drawn = _frequencies(unknown, role, point, misfits, count, rng)
            else:
                drawn = _by_role(unknown, role, points, rows, rng)
            values = np.where((chosen == number) & np.isfinite(drawn), drawn, values)
        for i in unknown.indices:
            points[:, i] = _allowed(unknown.model, i, values, point[i], rng)
    return points


def rescaled(point: Array, unknown: Unknown) -> Array:
    """Copies of a point with one unknown at every size that a float commonly holds, and of either sign."""
    factors = np.concatenate([10 ** np.arange(-30, 30.1, 0.5), np.geomspace(0.1, 10, 24)])
    factors = np.concatenate([factors, -factors[::2]])
    points, indices = np.tile(point, (len(factors), 1)), list(unknown.indices)
    points[:, indices] = np.outer(factors, np.where(point[indices] == 0, 1, point[indices]))
    return np.clip(points, *unknown.model.prior.bounds)


def _in_order(unknowns: Sequence[Unknown]) -> list[Unknown]:
    def rank(unknown: Unknown) -> tuple[int, int]:
        role = min(unknown.roles, key=lambda role: ORDER.index(role.kind), default=None)
        if role is None:
            return -1, 0
        # In a + b x the slope says where a must be, whereas in (x − x0)/w the location comes first.
        follows = role.kind is Kind.LOCATION and set(role.part.names("parameter")) > set(unknown.names)
        return ORDER.index(Kind.BALANCE if follows else role.kind), len(role.part.steps)

    return sorted(unknowns, key=rank)


def _places(along: Array, misfit: Array, count: int, rng: np.random.Generator) -> Array:
    """Places in `along`: some anywhere, and more where the misfit is large."""
    sizes = np.nan_to_num(np.abs(misfit[along] - np.median(misfit[along])), posinf=0)
    sizes = sizes / sizes.max() if sizes.max() > 0 else np.ones(len(along))
    odds = sum(each / each.sum() for each in (np.ones(len(along)), sizes**2, sizes**8))
    return rng.choice(len(along), count, p=odds / 3)


def _by_role(unknown: Unknown, role: Role, points: Array, rows: Array, rng: np.random.Generator) -> Array:
    """Each point's `rows` are one, its two neighbours, the first, the last, and any other."""
    count, luck = len(points), rng.random(len(points))
    signs = np.where(rng.random(count) < NEGATIVE, -1, 1)
    rest, factor, power = unknown.parts(role, points, rows)
    if role.kind is Kind.BASE:
        return np.exp(rng.choice([-1, 1], count) / _size_among(rest, rng))
    if role.kind is Kind.PHASE:
        return _root(rng.uniform(-np.pi, np.pi, count) / factor[:, 0], power)
    if role.kind is Kind.EXPONENT:
        return signs * _root(_log_uniform(0.2, 6, count, rng) / np.abs(factor[:, 0]), power)
    if role.kind is Kind.SCALE:
        return signs * _root(1 / np.where(luck < 0.2, np.abs(factor[:, 0]), _size_among(factor, rng)), power)
    roots = -rest / factor
    inside = roots[:, 0] + rng.random(count) * (roots[:, 1] - roots[:, 0])
    if role.stepped:
        return _root((roots[:, 0] + roots[:, 1]) / 2, power)
    ends = np.where(signs[:, None] > 0, roots[:, 3:5], roots[:, 4:2:-1])
    beyond = ends[:, 0] + (ends[:, 0] - ends[:, 1]) * _log_uniform(1e-3, 3, count, rng)
    shares = (0.85, 0.95) if role.kind is Kind.LOCATION and power % 2 == 1 else (0.05, 0.25)
    sized = signs * _root(_size_among(roots, rng), power)
    return np.where(luck < shares[1], _root(np.where(luck < shares[0], inside, beyond), power), sized)


def _frequencies(
    unknown: Unknown, role: Role, point: Array, misfits: Sequence[Array], count: int, rng: np.random.Generator
) -> Array:
    rows, model = unknown.rows, unknown.model
    _, (x,), power = unknown.parts(role, point[None], rows)
    if not np.isfinite(x).all():
        return np.full(count, np.nan)
    low, high = model.parameters[unknown.names[0]].bounds
    ends = np.array([0 if low < 0 < high else min(abs(low), abs(high)), max(abs(low), abs(high))]) ** power
    values = 2 * np.pi / np.ptp(x) * _log_uniform(*SLOW, count, rng)
    sd = model.observations.sd[rows]
    periodogram = unknown.periodograms.get(power)
    if periodogram is None or not np.array_equal(periodogram.x, x):
        periodogram = Periodogram(x, (sd.min() / sd) ** 2, (ends.min(), ends.max()))
        unknown.periodograms[power] = periodogram
    for number, misfit in enumerate(misfits):
        if len(peaks := periodogram.best(np.nan_to_num(misfit[rows]) * sd, PEAKS)):
            # The square of a sine, or its size, has its peak at twice the frequency.
            drawn = peaks[(len(peaks) * rng.random(count) ** 2).astype(int)] / rng.choice([1, 1, 1, 2], count)
            values = np.where(rng.random(count) < 0.8 / (1 + number), drawn, values)
    return _root(values, power) * (-1 if high <= 0 else 1)


def _size_among(values: Array, rng: np.random.Generator) -> Array:
    """From the change between neighbouring rows up to well beyond the largest."""
    sizes = np.where(np.isfinite(values), np.abs(values), 0).max(axis=1)
    least = np.ptp(values[:, :3], axis=1) / 4
    return _log_uniform(
        np.where((least > 0) & (least < sizes), least, sizes / 100), 5 * sizes, len(values), rng
    )


def _log_uniform(low: Array | float, high: Array | float, count: int, rng: np.random.Generator) -> Array:
    return low * np.power(high / low, rng.random(count))


def _root(values: Array, power: float) -> Array:
    return np.abs(values) ** (1 / power) * (np.sign(values) if power % 2 == 1 else 1)


def _any_size(model: FitModel, count: int, rng: np.random.Generator) -> Array:
    """Near 1, a height, a position, a span or a slope in the table, or one over any of these."""
    data = model.observations
    heights = rng.choice(data.response, count)
    sizes = [np.ones(count), np.ones(count), heights, np.log(np.abs(heights))]
    for name in model.expression.names("column"):
        positions = rng.choice(data.columns[name], count)
        sizes += [positions, positions, np.full(count, np.ptp(data.columns[name])), heights / positions]
    values = np.array(sizes)[rng.integers(len(sizes), size=count), np.arange(count)] ** rng.choice(
        [1, 1, -1], count
    )
    values *= np.exp(rng.normal(0, 1.5, count) * rng.random(count)) * np.where(
        rng.random(count) < NEGATIVE, -1, 1
    )
    return np.where(np.isfinite(values), values, 1)


def _allowed(model: FitModel, index: int, values: Array, otherwise: float, rng: np.random.Generator) -> Array:
    """Some come from the prior, if there is one, and all are within the bounds."""
    parameter, count = model.parameters[model.names[index]], len(values)
    low, high = parameter.bounds
    if prior := parameter.smooth_prior:
        drawn = prior.centre + prior.arguments[-1] * rng.standard_normal(count)
        values = np.where(
            rng.random(count) < 0.3, np.exp(drawn) if prior.family == "lognormal" else drawn, values
        )
    inside = rng.uniform(low, high, count) if np.isfinite(high - low) else np.full(count, otherwise)
    for option in (-values, values):
        inside = np.where((low < option) & (option < high), option, inside)
    return inside

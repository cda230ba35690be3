"""Of parameters that give the same curve, those that a person expects.

Signs are changed, phases turned and terms swapped. A change counts only if the fit is as good after it.
"""

import re
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from fastslow.core.arrays import Array
from fastslow.fitting.starts.candidates import Unknown
from fastslow.fitting.starts.projection import Projection
from fastslow.fitting.starts.scan import SAME, Scan
from fastslow.fitting.starts.structure import Kind, label

UPPER = re.compile(r"top|max|upper|high|(?<![a-z])hi", re.IGNORECASE)
LOWER = re.compile(r"bot|min|lower|low|(?<![a-z])lo(?!g)", re.IGNORECASE)
MOST_FLIPPED = 3  # signs at once, besides a phase's
MOST_CHANGES = 40
TIE = SAME / 20


class Conventions:
    def __init__(self, scan: Scan) -> None:
        self.scan, self.projection, names = scan, Projection(scan.sample, scan.linear), scan.model.names
        self.members = [member for unknown in scan.unknowns for member in unknown.members()]
        self.phases = [each for each in self.members if each.is_phase]
        self.sizes = [each.indices[0] for each in self.members if not each.role(Kind.PHASE, Kind.LOCATION)]
        self.sizes += [
            each.indices[0]
            for each in self.members
            if (role := each.role(Kind.LOCATION)) and each.power(role) % 2 == 0
        ]
        upper, lower = (
            [i for i in scan.linear if word.search(names[i].partition("[")[0])] for word in (UPPER, LOWER)
        )
        self.above = [
            (i, j)
            for i, j in product(upper, lower)
            if label(names[i]) in ("", label(names[j])) or not label(names[j])
        ]
        # Like terms are put in order of their locations, or failing that of their frequencies or scales.
        ranked = sorted(
            self.members, key=lambda each: (not each.role(Kind.LOCATION), not each.role(Kind.FREQUENCY))
        )
        self.ordered = [(each.indices[0], _direction(each)) for each in ranked if each not in self.phases]

    def applied(self, point: Array) -> Array:
        here = self.projection.at(point[None])
        point, score = here.points[0], here.scores[0]
        for _ in range(MOST_CHANGES if self.members and np.isfinite(score) else 0):
            changed = np.array([self.wrapped(each) for each in (point, *self._changes(point))])
            trial = self.projection.at(changed)
            equal = (np.abs(trial.scores - score) < TIE) & self.scan.model.prior.allows(trial.points)
            best = min([point, *trial.points[equal]], key=self._oddness)
            if best is point:
                break
            point = best
        return point

    def _oddness(self, point: Array) -> tuple[float, ...]:
        turns = [
            abs(point[each.indices[0]] - self._turn(each, point)[1]) / self._turn(each, point)[0]
            for each in self.phases
        ]
        return (
            sum(point[i] < point[j] for i, j in self.above),
            int(np.sum(point[self.sizes] < 0)),
            int(np.sum(point[self.scan.linear] < 0)),
            float(f"{np.abs(point[self.scan.linear]).sum():.4g}"),  # the same, if terms are only relabelled
            *(direction * point[i] for i, direction in self.ordered),
            round(float(np.nansum(turns)), 6),
        )

    def _changes(self, point: Array) -> Iterator[Array]:
        groups = list(dict.fromkeys(label(each.names[0]) for each in self.members))
        wholes = [*self.scan.terms, *self.scan.parts_by_group()] if groups != [""] else self.scan.terms
        for term in wholes:
            phases = [member for each in term for member in each.members() if member.role(Kind.PHASE)]
            flips = (each for count in range(MOST_FLIPPED + 1) for each in combinations(term[:8], count))
            for flipped, turn in product(flips, (0, 0.25, 0.5) if phases else (0,)):
                changed = point.copy()
                changed[[i for each in flipped for i in each.indices]] *= -1
                for each in phases:
                    changed[each.indices[0]] += turn * self._turn(each, changed)[0]
                yield changed
        pairs = [([one], [other]) for one, other in combinations(self.scan.unknowns[:12], 2)]
        pairs += [
            ([u for u in one if u not in other], [u for u in other if u not in one])
            for one, other in combinations(self.scan.terms, 2)
        ]
        for one, other in pairs:
            first, second = (
                np.array([i for each in side for i in each.indices], int) for side in (one, other)
            )
            if len(first) == len(second):
                for group in dict.fromkeys(["", *groups]):
                    own = [not group or label(self.scan.model.names[i]) == group for i in first]
                    changed = point.copy()
                    changed[first[own]], changed[second[own]] = point[second[own]], point[first[own]]
                    yield changed

    def _turn(self, phase: Unknown, point: Array) -> tuple[float, float]:
        """The change that makes a whole turn, and the value to be near: zero, or for a shift such as t − t0 on data
        far from zero, their start."""
        role, rows = phase.role(Kind.PHASE), phase.rows[[0, -1]]
        assert role is not None
        (rest,), (factor,), _ = phase.parts(role, point[None], rows)
        ends, columns = -rest / factor, phase.model.observations.columns
        is_shift = any(
            np.allclose(ends, columns[name][rows], rtol=1e-6, atol=0) for name in role.part.names("column")
        )
        return 2 * np.pi / abs(factor[0]), ends[0] if is_shift and abs(ends[0]) > np.ptp(ends) else 0.0

    def wrapped(self, point: Array) -> Array:
        point = point.copy()
        for phase in self.phases:
            (i,), (turn, centre) = phase.indices, self._turn(phase, point)
            low, high = self.scan.model.prior.bounds[:, i]
            centre = min(max(centre, low + turn / 2), high - turn / 2)
            point[i] -= turn * np.round((point[i] - centre) / turn)
        return point


def _direction(unknown: Unknown) -> int:
    """1 if the first of two like terms should have the smaller value. A name that says fast or slow decides it."""
    role, name = unknown.role(Kind.SCALE), unknown.names[0].lower()
    return int(("slow" in name) - ("fast" in name)) * int(np.sign(unknown.power(role))) or 1 if role else 1

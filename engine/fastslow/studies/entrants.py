"""Who can enter a race, with which settings, and the races worth seeing."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.problem import Problem
from fastslow.methods import METHODS
from fastslow.methods.base import Method
from fastslow.methods.multiscale import Multiscale
from fastslow.problems import PROBLEMS
from fastslow.problems.truth import has_truth
from fastslow.studies.stability import mode_curvatures


@dataclass(frozen=True)
class Entrant:
    """`settings` override the usual ones. A `fitted` entrant pays for a fit, and starts at its mean."""

    key: str
    title: str
    method: str
    settings: dict[str, Any] = field(default_factory=dict)
    fitted: bool = False
    source: str | None = None  # of the fit, if not the usual one for the problem


ENTRANTS = {
    entrant.key: entrant
    for entrant in (
        Entrant("multiscale", "Multiscale", "multiscale"),
        Entrant("preconditioned", "Multiscale, preconditioned", "multiscale", fitted=True),
        Entrant("adjusted", "Multiscale, adjusted", "multiscale", {"adjusted": True}, fitted=True),
        Entrant("descent", "Multiscale, ν = 0", "multiscale", {"nu": 0}),
        Entrant("aldi", "gfALDI", "aldi"),
        Entrant("aldi-1000", "gfALDI, 1,000 particles", "aldi", {"particles": 1000}),
        *(Entrant(key, METHODS[key].title, key) for key in ("eks", "eki", "uki", "uks", "cbs")),
        Entrant("pcn", "pCN", "pcn", fitted=True),
        Entrant("pcn-paper", "pCN, the paper's α and β", "pcn", {"alpha": 4, "beta": 0.1}, fitted=True),
    )
}

# Where a Gaussian fit describes the posterior badly, the rules in `method_for` need correcting.
_SOURCES = {"rugged": "uki", "bimodal": "uki"}  # Gauss-Newton would describe one ripple, or one mode
_TUNED: dict[str, dict[str, dict[str, Any]]] = {
    "banana": {"preconditioned": {"dt": 0.01}, "adjusted": {"dt": 0.1}, "pcn": {"alpha": 16, "beta": 0.4}},
    "bimodal": {
        "preconditioned": {"dt": 0.01},
        "adjusted": {"dt": 0.3},
        "pcn": {"alpha": 4, "beta": 0.9},
        "aldi": {"dt": 0.02},
    },
    "rugged": {"preconditioned": {"dt": 0.02}, "adjusted": {"dt": 0.3, "sigma": 2.0}},
    "torus": {
        "preconditioned": {"dt": 0.03},
        "adjusted": {"dt": 0.5},
        "pcn": {"alpha": 1e8, "beta": 2e-4},  # a random walk, since no Gaussian confines an angle
    },
}


@dataclass(frozen=True)
class Preset:
    """`race(preset.build(), preset.entrants, preset.budget, preset.seeds)` shows the `lesson`."""

    title: str
    lesson: str
    problem: str
    settings: dict[str, Any]
    entrants: tuple[str, ...]
    budget: int
    seeds: int = 3

    def build(self) -> Problem:
        return PROBLEMS[self.problem](**self.settings).problem()


_BIAS = ("multiscale", "adjusted", "aldi", "aldi-1000")
PRESETS = {
    "banana": Preset(
        "Banana: more particles, the same bias",
        "gfALDI is no nearer the truth with 1,000 particles than with 50. The multiscale method mixes more "
        "slowly, but keeps improving.",
        "banana",
        {},
        _BIAS,
        600_000,
    ),
    "bimodal": Preset(
        "Bimodal: one cloud, two modes",
        "gfALDI steers by one straight-line fit of the model, which cannot see two modes, however many "
        "particles make it. The multiscale method finds both.",
        "bimodal",
        {"y": 2.0},
        _BIAS,
        600_000,
    ),
    "darcy": Preset(
        "Darcy: pCN wins",
        "This posterior is nearly Gaussian, so pCN about a Gauss-Newton fit gets far more from each solve "
        "than the multiscale method does. gfALDI comes second: its bias hardly shows here.",
        "darcy",
        {"mesh": 10},
        ("pcn", "preconditioned", "adjusted", "aldi"),
        40_000,
        2,
    ),
}


def source_for(problem: Problem, entrant: Entrant) -> str | None:
    """The fit that an entrant pays for. On a new problem even plain multiscale needs one, for its Δ."""
    if entrant.fitted or (entrant.method == "multiscale" and not has_truth(problem)):
        return entrant.source or _SOURCES.get(_name(problem), "gauss-newton")
    return None


def method_for(problem: Problem, entrant: Entrant, fit: GaussianFit | None) -> Method:
    """Sensible settings. What it took to learn them on a built-in problem is charged to nobody."""
    settings: dict[str, Any] = {"preconditioner": fit} if entrant.fitted else {}
    d, J = problem.dim, entrant.settings.get("J", Multiscale.J)
    if entrant.method == "pcn":
        settings |= {"alpha": 1 + 1 / d, "beta": 0.9 if d <= 16 else 0.7}
    elif entrant.method == "multiscale" and not entrant.fitted:
        settings |= _plain_multiscale(problem, fit, J)
    elif entrant.settings.get("adjusted"):
        n = min(J, d)
        settings |= {"dt": n ** (-1 / 3) * n / d}  # accepts about 0.7 on a Gaussian
    elif entrant.method == "multiscale":
        settings |= {"dt": 0.18 / (1 + (d + 1) / J)}  # variances 10% too large on a Gaussian
    tuned = _TUNED.get(_name(problem), {}).get(entrant.key, {})
    return METHODS[entrant.method](**(settings | tuned | entrant.settings))


def _plain_multiscale(problem: Problem, fit: GaussianFit | None, J: int) -> dict[str, Any]:
    if problem.recipe and problem.known.box:
        return dict(PROBLEMS[_name(problem)].multiscale)
    curvatures = mode_curvatures(problem, fit, None, problem.start)
    assert curvatures is not None
    limit = Multiscale(J=J).stability_limit(curvatures)
    return {"sigma": 0.01 / np.sqrt(curvatures.max()), "delta": 0, "dt": limit / 8}


def _name(problem: Problem) -> str:
    return problem.recipe[0] if problem.recipe else ""

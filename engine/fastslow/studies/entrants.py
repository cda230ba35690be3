"""Who can enter a race, with which settings, and the races worth seeing."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastslow.core.gaussian_fit import Fit, LowRankFit
from fastslow.core.problem import Problem
from fastslow.methods import EVERY_METHOD, METHODS
from fastslow.methods.base import Method
from fastslow.methods.esmda import ESMDA
from fastslow.methods.informed import Interacting
from fastslow.methods.multiscale import Multiscale
from fastslow.problems import PROBLEMS, fit_settings, usual_places, usual_settings
from fastslow.problems.truth import has_truth
from fastslow.running.preconditioning import SOURCES
from fastslow.studies.preconditioning import usual_source
from fastslow.studies.stability import mode_curvatures
from fastslow.studies.tracing import varied

SOLVE = "solve"


@dataclass(frozen=True)
class Entrant:
    """`settings` override the usual ones. A `fitted` entrant pays for a fit, and starts at its mean.

    With the `method` "solve", it is a whole solve, and `settings` are arguments of `solve`.
    """

    key: str
    title: str
    method: str
    settings: dict[str, Any] = field(default_factory=dict)
    fitted: bool = False
    source: str | None = None  # of the fit, if not the usual one for the problem
    given: Method | None = None  # a method that runs just as it is
    kind: type[Method] | None = None  # a variant that takes the place of `method`


ENTRANTS = {
    entrant.key: entrant
    for entrant in (
        Entrant("multiscale", "Multiscale", "multiscale"),
        Entrant("preconditioned", "Multiscale, preconditioned", "multiscale", fitted=True),
        Entrant("adjusted", "Multiscale, adjusted", "multiscale", {"adjusted": True}, fitted=True),
        Entrant("implicit", "Implicit", "multiscale", {"scheme": "implicit"}),
        Entrant(
            "implicit-adjusted", "Implicit, adjusted", "multiscale", {"scheme": "implicit", "adjusted": True}
        ),
        Entrant("implicit-descent", "Implicit, ν = 0", "multiscale", {"scheme": "implicit", "nu": 0}),
        *(
            Entrant(
                f"k-{key}", f"K from {title.replace('The ', 'the ')}", "multiscale", fitted=True, source=key
            )
            for key, title in SOURCES.items()
        ),
        Entrant("descent", "Multiscale, ν = 0", "multiscale", {"nu": 0}),
        Entrant("aldi", "gfALDI", "aldi"),
        Entrant("aldi-1000", "gfALDI, 1,000 particles", "aldi", {"particles": 1000}),
        *(Entrant(key, METHODS[key].title, key) for key in ("eks", "eki", "uki", "uks", "cbs")),
        Entrant("esmda", ESMDA.title, ESMDA.key),
        Entrant("pcn", "pCN", "pcn", fitted=True),
        Entrant("pcn-paper", "pCN, the paper's α and β", "pcn", {"alpha": 4, "beta": 0.1}, fitted=True),
        Entrant("solve", "Solve", SOLVE),
        Entrant("solve-global", "Solve, global search", SOLVE, {"search": "global"}),
        Entrant("emulator", "Emulator", SOLVE, {"emulate": True}),
    )
}

# Where a Gaussian fit describes the posterior badly, the rules in `method_for` need correcting.
# Gauss-Newton would describe one ripple, one mode, or the roughness.
_SOURCES = {"rugged": "uki", "bimodal": "uki", "lorenz": "implicit"}
LONG_STEP = 1e6  # for the implicit scheme: a full step wherever a deviation is under 1,000
MOST_SMOOTHED = 10_000  # particles of ES-MDA, by which its sampling error is far below its bias
CLOSE = 1e-4  # its σ where nothing is known, or the usual one assumes a K
_TUNED: dict[str, dict[str, dict[str, Any]]] = {
    "banana": {
        "implicit": {"dt": 0.02},
        "implicit-adjusted": {"dt": 1.0},
        "preconditioned": {"dt": 0.01},
        "adjusted": {"dt": 0.1},
        "pcn": {"alpha": 16, "beta": 0.4},
    },
    "aquifer": {"aldi": {"particles": 100, "adaptive_steps": 20}},
    "elliptic": {"implicit": {"dt": 0.005}},
    "lorenz": {
        **{key: {"sigma": 0.3, "delta": 0, "dt": 2e-4} for key in ("multiscale", "descent")},
        **{key: {"sigma": 7.0} for key in ("preconditioned", "adjusted")},
    },
    "bimodal": {
        "implicit": {"dt": 0.03},
        "preconditioned": {"dt": 0.01},
        "adjusted": {"dt": 0.3},
        "pcn": {"alpha": 4, "beta": 0.9},
        "aldi": {"dt": 0.02},
    },
    "rugged": {"preconditioned": {"dt": 0.02}, "adjusted": {"dt": 0.3, "sigma": 2.0}},
    "torus": {
        **{key: {"dt": 0.3} for key in ("implicit", "implicit-adjusted")},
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
_CURES = ("multiscale", *(f"k-{source}" for source in SOURCES), "implicit")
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
    "stiff": Preset(
        "Linear: every K, or none",
        "The explicit step without K, with K from each source, and the implicit step, on equal model calls. "
        "Each K is charged for. The implicit step needs none, and on a linear model each step is a fresh sample.",
        "linear",
        {"k": 5.0},
        _CURES,
        60_000,
        2,
    ),
    "stiff-curved": Preset(
        "Elliptic: every K, or none",
        "The same on a nonlinear model. Here the implicit step must be short to keep its bias small, unless it "
        "is adjusted.",
        "elliptic",
        {},
        (*_CURES, "implicit-adjusted"),
        60_000,
        2,
    ),
    "two-hills": Preset(
        "Two hills: only a search finds both",
        "A single particle stays on the hill where it starts, and nothing in its run shows the other. gfALDI's cloud "
        "picks one hill. Solve looks over the whole prior first, and its global search looks for longer.",
        "two_hills",
        {},
        ("multiscale", "implicit-adjusted", "pcn", "aldi", "solve", "solve-global"),
        40_000,
        2,
    ),
    "funnel": Preset(
        "Funnel: no one step fits",
        "The mouth and the neck need steps a thousand times apart. The implicit step finds its own length, and Solve "
        "learns a map that takes the funnel to a Gaussian.",
        "funnel",
        {},
        ("multiscale", "implicit-adjusted", "pcn", "aldi", "solve"),
        40_000,
        2,
    ),
    "slow-model": Preset(
        "Lynx and hare: 300 calls",
        "The emulator has the posterior within a hundred calls. The samplers spend about as many on their set-up, "
        "and then have a handful of samples. UKI scores well too, since the reference is drawn as a Gaussian.",
        "lynx_hare",
        {},
        ("emulator", "pcn", "adjusted", "uki"),
        300,
        2,
    ),
}


def own_entrant(method: Method | type[Method]) -> Entrant:
    """A method with its settings runs as it is. A variant's class gets those that suit the multiscale method."""
    if isinstance(method, type) and issubclass(method, Multiscale):
        form = {
            name: method.param[name].default for name in ("scheme", "adjusted", "J") if method.overrides(name)
        }
        return Entrant(method.key, method.title, Multiscale.key, form, kind=method)
    return Entrant(
        method.key, method.title, method.key, given=method() if isinstance(method, type) else varied(method)
    )


def suited(kind: type[Method], settings: dict[str, Any]) -> Any:
    """With those of the settings that it has, but for any whose default the user's own class has chosen."""
    return kind(
        **{name: each for name, each in settings.items() if name in kind.param and not kind.overrides(name)}
    )


def is_fitted(problem: Problem, entrant: Entrant) -> bool:
    """Whether it has a K, and starts at that fit's mean. On a field an ensemble needs one."""
    if entrant.given is not None:
        return isinstance(getattr(entrant.given, "preconditioner", None), Fit)
    interacts = issubclass(METHODS.get(entrant.method, Method), Interacting)
    return entrant.fitted or (interacts and bool(problem.prior.fields))


def source_for(problem: Problem, entrant: Entrant) -> str | None:
    """The fit that an entrant pays for. On a new problem even the explicit step needs one, for its Δ."""
    if entrant.given is not None:
        return None
    explicit = entrant.method == "multiscale" and not _implicit(entrant)
    if is_fitted(problem, entrant) or (explicit and not has_truth(problem)):
        return entrant.source or _SOURCES.get(_name(problem), usual_source(problem))
    return None


def method_for(problem: Problem, entrant: Entrant, fit: Fit | None, budget: int = 400) -> Method:
    """Sensible settings. What it took to learn them on a built-in problem is charged to nobody."""
    if entrant.given is not None:
        return varied(entrant.given)
    settings: dict[str, Any] = {"preconditioner": fit} if is_fitted(problem, entrant) else {}
    d, J = problem.dim, entrant.settings.get("J", Multiscale.J)
    if entrant.method == "pcn" and isinstance(fit, LowRankFit):
        settings |= {"beta": 0.4}
    elif entrant.method == ESMDA.key:
        settings |= {
            "particles": min(budget // ESMDA.assimilations, MOST_SMOOTHED),
            "places": usual_places(problem),
        }
    elif entrant.method == "pcn":
        settings |= {"alpha": 1 + 1 / d, "beta": 0.9 if d <= 16 else 0.7}
    elif _implicit(entrant):
        sigma = fit_settings(problem, "implicit").get("sigma", CLOSE)
        settings |= {"sigma": sigma, "delta": 0, "dt": LONG_STEP}
    elif entrant.method == "multiscale" and not entrant.fitted:
        settings |= _plain_multiscale(problem, fit, J)
    elif entrant.settings.get("adjusted"):
        n = min(J, d)
        settings |= {"dt": n ** (-1 / 3) * n / d}  # accepts about 0.7 on a Gaussian
    elif entrant.method == "multiscale":
        settings |= {"dt": 0.18 / (1 + (d + 1) / J)}  # variances 10% too large on a Gaussian
    tuned = _TUNED.get(_name(problem), {}).get(
        "preconditioned" if entrant.key.startswith("k-") else entrant.key, {}
    )
    return suited(entrant.kind or EVERY_METHOD[entrant.method], settings | tuned | entrant.settings)


def _plain_multiscale(problem: Problem, fit: Fit | None, J: int) -> dict[str, Any]:
    if problem.recipe and not problem.prior.fields and (problem.known.box or problem.known.closed_form):
        return usual_settings(problem)
    curvatures = mode_curvatures(problem, fit, None, problem.start)
    assert curvatures is not None
    limit = Multiscale(J=J).stability_limit(curvatures)
    return {"sigma": 0.01 / np.sqrt(curvatures.max()), "delta": 0, "dt": limit / 8}


def _implicit(entrant: Entrant) -> bool:
    return entrant.settings.get("scheme") == "implicit"


def _name(problem: Problem) -> str:
    return problem.recipe[0] if problem.recipe else ""

"""The paper's experiments, and a few of our own, as links."""

from typing import Any, NamedTuple


class Preset(NamedTuple):
    link: dict[str, Any]
    look_for: str


_OPTIMISE = {"nu": 0, "burn_in": 0, "show": "path-error"}
_TINY = {"sigma": 1e-5, "delta": 1e-5}
_BIMODAL = {"problem": "bimodal", **_TINY, "dt": 0.01, "stop_at": 10**6, "speed": 1e5}
_DARCY = {"problem": "darcy", "mesh": 20, "preconditioner": "aldi-paper", "from_fit": 1, **_TINY, "dt": 0.02}

PRESETS = {
    "Elliptic: sampling": Preset(
        {"problem": "elliptic", "sigma": 0.01, "delta": 1e-4, "dt": 1e-3, "stop_at": 20_000, "speed": 2000},
        "The paper's 20,000 steps, less the first 1,000. The estimate should resemble the true posterior.",
    ),
    "Elliptic: three values of σ": Preset(
        {"problem": "elliptic", **_OPTIMISE, "sigma": 0.01, "delta": 1e-7, "stop_at": 4000, "speed": 700}
        | {"pin1": "sigma=1", "pin2": "sigma=0.1"},
        "A large σ gets near the MAP sooner, and a small σ ends closer to it.",
    ),
    "Elliptic: three values of δ": Preset(
        {"problem": "elliptic", **_OPTIMISE, "sigma": 0.1, "delta": 1e-7, "stop_at": 4000, "speed": 700}
        | {"pin1": "delta=1", "pin2": "delta=0.1"},
        "A large δ keeps the same directions for longer: the path is smoother, and no better.",
    ),
    "Bimodal: y = 2": Preset(
        _BIMODAL | {"y": 2},
        "A low barrier. The particle crosses it often and spends half its time on each side.",
    ),
    "Bimodal: y = 4.2297": Preset(
        _BIMODAL | {"y": 4.2297},
        "A high barrier. With a few dozen crossings, the two modes' weights are luck.",
    ),
    "Bimodal: gfALDI": Preset(
        {"problem": "bimodal", "y": 2, "method": "aldi", "speed": 300},
        "An ensemble Kalman method sees the model only through a linear fit, and misses both modes.",
    ),
    "Linear: no preconditioner": Preset(
        {"problem": "linear", **_OPTIMISE, **_TINY, "dt": 0.0016, "stop_at": 2000, "speed": 400, "up": 3},
        "The stiffest direction limits Δ to about 1/k⁴, so the softest one crawls.",
    ),
    "Linear: Δ too large": Preset(
        {"problem": "linear", **_OPTIMISE, **_TINY, "dt": 0.0048, "speed": 10, "up": 3},
        "At Δ = 3/k⁴ the stiffest direction overshoots further with every step.",
    ),
    "Linear: preconditioned": Preset(
        {
            "problem": "linear",
            **_OPTIMISE,
            **_TINY,
            "preconditioner": "aldi",
            "dt": 1,
            "stop_at": 20,
            "speed": 5,
            "up": 3,
        },
        "With K learnt by gfALDI, 20 steps get closer than 2,000 did without it.",
    ),
    "Linear: blow it up, then go implicit": Preset(
        {"problem": "linear", **_OPTIMISE, **_TINY, "dt": 0.0016, "speed": 20, "up": 3},
        "Push Δ up until the run blows up. Then set the scheme to implicit, push on, and watch it settle.",
    ),
    "Elliptic: implicit, adjusted": Preset(
        {"problem": "elliptic", "scheme": "implicit", "adjusted": 1, "dt": 1, "burn_in": 100, "speed": 500},
        "No K, and a step a thousand times the paper's. Untick Adjusted, under More settings, to see the bias.",
    ),
    "Darcy: the paper's MAP": Preset(
        _DARCY | {"nu": 0, "burn_in": 0, "stop_at": 300, "speed": 100},
        "The paper's full settings. Its preconditioner takes 102,400 solves; Gauss-Newton's takes about 500.",
    ),
    "Darcy: the paper's sampling": Preset(
        _DARCY | {"stop_at": 20_000, "speed": 1e4, "rivals": 1},
        "The paper's full settings: 20,000 steps, at nine solves each, with pCN and gfALDI beside them.",
    ),
    "Banana: multiscale": Preset(
        {"problem": "banana", "sigma": 0.01, "dt": 2e-3, "speed": 1e5},
        "The variance of θ1 settles at the truth. Compare gfALDI.",
    ),
    "Banana: gfALDI": Preset(
        {"problem": "banana", "method": "aldi", "particles": 200, "speed": 200},
        "The variance of θ1 stays a third too large, however many particles there are.",
    ),
    "Rugged: three values of σ": Preset(
        {"problem": "rugged", **_OPTIMISE, "sigma": 0.1, "dt": 2e-4, "stop_at": 5000, "speed": 800}
        | {"pin1": "sigma=0.01", "pin2": "sigma=1"},
        "Explorers inside one ripple are trapped by it. Explorers that span several feel the bowl.",
    ),
    "Lorenz: chaos": Preset(
        {"problem": "lorenz", "burn_in": 100, "speed": 60},
        "Wide explorers feel a smooth bowl under the roughness. Lower σ to 1e-5 and reset: the run is stuck.",
    ),
    "Two hills: the one it never finds": Preset(
        {"problem": "two_hills", "speed": 1e4},
        "The run looks settled, and misses five sixths of the mass. Raise ν to 3 to cross, or try the Solve page.",
    ),
    "Funnel: no one step fits": Preset(
        {"problem": "funnel", "speed": 1e4},
        "The particle crawls in the mouth. Raise Δ, and the neck throws it out.",
    ),
    "Torus: the exact-gradient limit": Preset(
        {
            "problem": "torus",
            "variant": "additive",
            "J": 32,
            "exact": 1,
            "speed": 40,
            "stop_at": 600,
            "burn_in": 0,
        }
        | {"show": "path-error"},
        "The same noise drives both paths. They draw together as Δ, δ and σ shrink and J grows.",
    ),
}

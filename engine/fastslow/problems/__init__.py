"""The built-in problems. A new one is one file and one line in `PROBLEMS`."""

from typing import Any

from fastslow.core.problem import Problem
from fastslow.problems.aquifer import Aquifer, aquifer
from fastslow.problems.banana import Banana, banana
from fastslow.problems.base import BuiltIn
from fastslow.problems.bimodal import Bimodal, bimodal
from fastslow.problems.darcy import Darcy, darcy
from fastslow.problems.elliptic import Elliptic, elliptic
from fastslow.problems.funnel import Funnel, funnel
from fastslow.problems.linear import Linear, linear
from fastslow.problems.lorenz import Lorenz, lorenz
from fastslow.problems.lynx_hare import LynxHare, lynx_hare
from fastslow.problems.placed_hills import PlacedHills, hills
from fastslow.problems.rugged import Rugged, rugged
from fastslow.problems.torus import Torus, torus
from fastslow.problems.two_hills import TwoHills, two_hills
from fastslow.problems.typed import Typed, formula

__all__ = [
    "aquifer",
    "banana",
    "bimodal",
    "darcy",
    "elliptic",
    "formula",
    "funnel",
    "hills",
    "linear",
    "lorenz",
    "lynx_hare",
    "rugged",
    "torus",
    "two_hills",
]

PROBLEMS: dict[str, type[BuiltIn]] = {
    entry.key: entry
    for entry in (Elliptic, Bimodal, Linear, Banana, Rugged, Torus, Darcy, LynxHare, Lorenz, TwoHills, Funnel)
} | {entry.key: entry for entry in (Typed, PlacedHills)}
# Commands and saved files know those with a field too. The pages that draw a path do not list them.
EVERY_PROBLEM = PROBLEMS | {Aquifer.key: Aquifer}


def usual_settings(problem: Problem) -> dict[str, Any]:
    """Those of `Multiscale` that work on a built-in problem. Nothing is known of any other."""
    return dict(EVERY_PROBLEM[problem.recipe[0]].multiscale) if problem.recipe else {}


def usual_places(problem: Problem) -> Any:
    """Of a built-in problem's observations, if they have any."""
    return getattr(problem.forward, "wells", None) if problem.recipe else None


def fit_settings(problem: Problem, source: str) -> dict[str, Any]:
    """For `precondition`. Explorers find K at the radius that suits the problem, if that needs no K itself."""
    suited = source == "implicit" and problem.recipe and not EVERY_PROBLEM[problem.recipe[0]].preconditioner
    return {"sigma": usual_settings(problem)["sigma"]} if suited else {}

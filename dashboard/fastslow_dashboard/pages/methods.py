"""The controls of a method's settings, and keeping those settings to combinations that can work."""

from typing import Any

from fastslow.core.problem import Problem
from fastslow.methods.informed import Interacting
from fastslow.methods.multiscale import Multiscale, implicit_obstacle
from fastslow.methods.pcn import PCN
from fastslow.methods.slow_particle import SlowParticle
from fastslow_dashboard.components import Setting

IMPLICIT_RANGE = (1e-4, 1e3)  # of the Δ slider. Beyond it the step no longer changes on any built-in problem


def is_implicit(method: Any) -> bool:
    return isinstance(method, Multiscale) and method.implicit


def takes_preconditioner(method: Any) -> bool:
    """To an ensemble it would give only the first cloud."""
    kind: Any = method if isinstance(method, type) else type(method)
    return "preconditioner" in kind.param and not issubclass(kind, Interacting)


def is_quick(method: Any, problem: Problem) -> bool:
    """Whether its runs are compiled from end to end."""
    return problem.compiled is not None and isinstance(method, SlowParticle | PCN) and not method.own


def reconcile(method: Any, problem: Problem) -> list[str]:
    """Undo whatever cannot work with the rest. Returns a reason for each, as a link's complaints give them."""
    if not isinstance(method, Multiscale):
        return []
    refused = []
    if method.adjusted and method.nu == 0:
        method.adjusted = False
        refused.append("adjusted: it needs ν > 0.")
    if method.adjusted and method.overrides("move"):
        method.adjusted = False
        refused.append("adjusted: a move of your own cannot be made exact.")
    if method.explorers != "normal" and method.overrides("explorer_law"):
        method.explorers = "normal"
        refused.append("explorers: this method draws its own.")
    if method.implicit and (reason := implicit_obstacle(problem)):
        method.param.update(scheme="explicit")
        refused.append(f"scheme: {reason}")
    if method.implicit and method.variant != "standard":
        method.variant = "standard"
        refused.append("variant: the implicit scheme has only the standard one.")
    return refused


def control(method: Any, name: str, problem: Problem, **options: Any) -> Setting:
    """The range of Δ depends on the scheme, so a page's `form` must too."""
    if isinstance(method, Multiscale):
        if name == "dt":
            method.param.dt.softbounds = IMPLICIT_RANGE if method.implicit else Multiscale.param.dt.softbounds
            stable = "Time step: always stable, but biased if long" if method.implicit else None
            options = {"hint": stable} | options
        elif name == "nu" and method.param.nu.softbounds[1] > 1:
            options = {"ends": ("Optimise", "Hot")} | options
        elif name == "scheme":
            obstacle = implicit_obstacle(problem)
            options = {"kind": "tabs", "hint": obstacle, "disabled": bool(obstacle)} | options
        elif name == "variant":
            options = {"disabled": lambda: method.implicit} | options
        elif name == "adjusted":
            options = {"disabled": lambda: not method.nu or method.overrides("move")} | options
        elif name == "explorers":
            options = {"hidden": method.overrides("explorer_law")} | options
    return Setting(method, name, **options)

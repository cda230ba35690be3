"""The controls of a method's settings, and keeping those settings to combinations that can work."""

from typing import Any

from fastslow.core.problem import Problem
from fastslow.methods.multiscale import Multiscale, implicit_obstacle
from fastslow_dashboard.components import Setting

IMPLICIT_RANGE = (1e-4, 1e3)  # of the Δ slider. Beyond it the step no longer changes on any built-in problem


def is_implicit(method: Any) -> bool:
    return isinstance(method, Multiscale) and method.implicit


def reconcile(method: Any, problem: Problem) -> list[str]:
    """Undo whatever cannot work with the rest. Returns a reason for each, as a link's complaints give them."""
    if not isinstance(method, Multiscale):
        return []
    refused = []
    if method.adjusted and method.nu == 0:
        method.adjusted = False
        refused.append("adjusted: it needs ν > 0.")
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
    return Setting(method, name, **options)

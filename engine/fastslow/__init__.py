"""Derivative-free Bayesian inversion, built round the multiscale method of Pavliotis, Stuart and Vaes.

The names in `__all__` are the public interface. Everything else may change between releases.
"""

import importlib
from typing import Any

# Each name is imported when it is first used, so that workers and `fastslow --help` start quickly.
_HOMES = {
    "Problem": "core.problem",
    "Field": "core.fields",
    "Run": "studies.run",
    "Method": "methods.base",
    "setting": "core.settings",
    "Multiscale": "methods.multiscale",
    "ExactGradient": "methods.exact_gradient",
    "ALDI": "methods.aldi",
    "EKS": "methods.eks",
    "EKI": "methods.eki",
    "UKI": "methods.uki",
    "UKS": "methods.uks",
    "CBS": "methods.cbs",
    "ESMDA": "methods.esmda",
    "PCN": "methods.pcn",
    "GaussianFit": "core.gaussian_fit",
    "LowRankFit": "core.gaussian_fit",
    "precondition": "studies.preconditioning",
    "check": "checking.check",
    "solve": "solving.solve",
    "AskTell": "solving.ask_tell",
    "load": "loading",
    "load_problem": "core.problem_file",
    "load_method": "methods.files",
    "UMBridgeModel": "evaluation.umbridge",
    "InputError": "core.errors",
    "ModelError": "core.errors",
    "FastslowWarning": "core.errors",
}
_MODULES = ("noise", "problems", "studies")

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"fastslow.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"fastslow.{_HOMES[name]}"), name)
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("fastslow")
    raise AttributeError(f"module 'fastslow' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

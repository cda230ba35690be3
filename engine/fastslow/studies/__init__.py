"""Experiments made of many runs. The dashboard and the commands only draw them."""

import importlib
from typing import Any

_HOMES = {
    "Sweep": "sweeping",
    "Bias": "bias",
    "Race": "racing",
    "verify": "verifying",
    "truth": "answers",
    "suggest": "suggesting",
    "Rates": "convergence",
    "coupled_paths": "convergence",
    "plot": "plots",
}

__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

"""The fastslow dashboard. It draws what the engine computes, and `view` is its one public name."""

import importlib
from typing import Any

__all__ = ["view"]


def __getattr__(name: str) -> Any:
    if name == "view":  # imported when it is first used, so that `fastslow-dashboard --help` starts quickly
        return importlib.import_module(f"{__name__}.shell.notebook").view
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

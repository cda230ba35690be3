"""Files of methods: ordinary Python that defines subclasses of `Method`."""

import os
from pathlib import Path
from types import ModuleType

from fastslow.core.errors import InputError
from fastslow.core.problem_file import run_file
from fastslow.methods.base import Method


def load_method(path: str | os.PathLike[str]) -> type[Method]:
    """The class of method that a Python file defines. If it has several, name one: "mine.py:Momentum".

    Runs the file as `load_problem` does.
    """
    file, name = split_name(str(path))
    kinds = {kind.__name__: kind for kind in methods_in(run_file(file, "method"))}
    if not kinds:
        raise InputError(f"{file} defines no method. Write a subclass of fastslow.Method, or of Multiscale.")
    if name in kinds or (not name and len(kinds) == 1):
        return kinds[name or next(iter(kinds))]
    raise InputError(f"{file} defines {', '.join(kinds)}. Name one, as in {file}:{next(iter(kinds))}.")


def split_name(text: str) -> tuple[str, str]:
    file, _, name = text.rpartition(":")
    return (file, name) if file.lower().endswith(".py") else (text, "")


def methods_in(module: ModuleType) -> list[type[Method]]:
    """Those that it defines or imports, but for fastslow's own and for bases that have no step."""
    classes = [each for each in vars(module).values() if isinstance(each, type) and issubclass(each, Method)]
    kinds = [kind for kind in dict.fromkeys(classes) if kind.own and kind.is_complete()]
    for kind in kinds:
        kind.file = Path(str(module.__file__))
    return kinds

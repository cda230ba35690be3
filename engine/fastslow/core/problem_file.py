"""Problem files: ordinary Python that defines `problem`."""

import hashlib
import importlib.util
import json
import os
import sys
import traceback
from pathlib import Path
from types import ModuleType

from fastslow.core.errors import InputError
from fastslow.core.problem import Problem

EXAMPLE = "problem = fastslow.Problem(forward, data, noise_sd=0.1, start=[1, 1])"
_FOLDERS: set[Path] = set()  # of the files loaded so far


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """The `problem` that a Python file defines.

    Runs the file as an import would: it can import its neighbours, and its `__main__` block is skipped.
    """
    return problem_in(run_file(path), path)


def run_file(path: str | os.PathLike[str], kind: str = "problem") -> ModuleType:
    file = Path(path).expanduser().resolve()
    if file.suffix.lower() in (".npz", ".csv", ".tsv", ".xlsx", ".ipynb") or file.is_dir():
        line = EXAMPLE if kind == "problem" else "class Mine(fastslow.Method):"
        raise InputError(f"{path} is not a {kind} file. Give a .py file with a line such as: {line}")
    source = _source(file, path, kind)
    module = ModuleType(f"fastslow_problem_{hashlib.sha256(os.fsencode(file)).hexdigest()[:12]}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    _enter(file.parent)
    try:
        exec(compile(source, str(file), "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(_explain(error, file, path, kind)) from error
    return module


def _enter(folder: Path) -> None:
    """Two problem files may each have a neighbour called helpers.py, and each must get its own."""
    others = tuple(f"{other}{os.sep}" for other in _FOLDERS - {folder})
    for name, module in list(sys.modules.items()):
        source = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if not (source and source.startswith(others)):
            continue
        top = name.partition(".")[0]
        beside = source.startswith(tuple(f"{other}{top}{end}" for other in others for end in (".py", os.sep)))
        if beside and ((folder / f"{top}.py").exists() or (folder / top).is_dir()):
            del sys.modules[name]
    _FOLDERS.add(folder)
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    importlib.invalidate_caches()


def _source(file: Path, path: object, kind: str) -> str:
    try:
        raw = file.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot open the {kind} file {path}: {error.strerror}. Check the path.") from None
    try:
        # Bytes that are not Unicode pass through, for Python to read as the file's coding line says.
        text = raw.decode(json.detect_encoding(raw), "surrogateescape")
        source = importlib.util.decode_source(text.encode("utf-8", "surrogateescape"))
    except (UnicodeError, SyntaxError):
        source = "\0"
    if "\0" in source:
        raise InputError(f"{path} is not UTF-8 text. A {kind} file is Python source: save it as UTF-8.")
    return source


def _explain(error: BaseException, file: Path, path: object, kind: str) -> str:
    frames = traceback.extract_tb(error.__traceback__)[1:]
    lines = [frame.lineno for frame in frames if frame.filename == str(file)]
    if isinstance(error, SyntaxError) and error.filename == str(file):
        lines = [error.lineno]
    where = f"{path}, line {lines[-1]}" if lines else str(path)
    if isinstance(error, InputError):
        return f"{where}: {error}"
    if isinstance(error, SystemExit):
        return f'{where}: the file exits as it is read. Put that part under `if __name__ == "__main__":`.'
    own = [frame for frame in frames if Path(frame.filename).is_relative_to(file.parent)]
    detail = "".join(traceback.format_list(own) + traceback.format_exception_only(error))
    return f"{where}: the {kind} file could not be run.\n{detail.rstrip()}"


def problem_in(module: ModuleType, path: object) -> Problem:
    if not hasattr(module, "problem"):
        others = [name for name, value in vars(module).items() if isinstance(value, Problem)]
        fix = f"Add the line: problem = {others[0]}" if others else f"Add, at the top level: {EXAMPLE}"
        raise InputError(f"{path} does not define `problem`. {fix}")
    if not isinstance(module.problem, Problem):
        raise InputError(
            f"In {path}, `problem` is a {type(module.problem).__name__}, not a fastslow.Problem. Write: "
            f"{EXAMPLE}"
        )
    module.problem.model.file = Path(str(module.__file__))
    return module.problem

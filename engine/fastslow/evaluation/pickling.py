"""A model packed for another process."""

import copy
import ctypes
import io
import pickle
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from fastslow.core.errors import InputError
from fastslow.core.model import Model

_REGISTRY = threading.Lock()  # cloudpickle's list of modules to copy is global


def pack(model: Model) -> bytes:
    """With the user's own code and the values that it has now, since the worker may not have their files.

    Code that holds a lock or a loaded library cannot be copied. It goes by name, and the worker runs its file.
    """
    try:
        return _dumps(model, _own_modules(model))
    except InputError:
        named: Any = copy.copy(model)
        named.function = _FunctionOf(model.file) if model.file else model.function
        return _dumps(named, [])


def unpack(payload: bytes) -> Model | InputError:
    """The payload comes from the process that started the work, never from a file."""
    try:
        stream = io.BytesIO(payload)
        if (folder := pickle.load(stream)) and folder not in sys.path:
            sys.path.append(folder)  # for neighbours that the function imports when it is called
        return pickle.load(stream)
    except Exception as error:
        return _unsendable(error)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ctypes.CDLL):  # which would be packed, and could not be opened
            raise pickle.PicklingError(f"it holds the loaded library {value!r}")
        return super().reducer_override(value)


def _dumps(model: Model, copied: list[ModuleType]) -> bytes:
    stream = io.BytesIO()
    pickle.dump(model.file and str(model.file.parent), stream)
    with _REGISTRY:
        copied = [each for each in copied if each.__name__ not in cloudpickle.list_registry_pickle_by_value()]
        for module in copied:
            cloudpickle.register_pickle_by_value(module)
        try:
            _Pickler(stream).dump(model)
        except Exception as error:
            raise _unsendable(error) from None
        finally:
            for module in copied:
                cloudpickle.unregister_pickle_by_value(module)
    return stream.getvalue()


def _unsendable(error: Exception) -> InputError:
    return InputError(
        f"The model cannot be sent to a worker: {type(error).__name__}: {error}. Open files, connections and "
        "libraries inside the function, and install what it imports on every worker; or run it on threads, with "
        "executor=ThreadPoolExecutor(n)."
    )


def _own_modules(model: Model) -> list[ModuleType]:
    """The module that defines the model and those beside it, unless they belong to an installed package."""
    function = getattr(model.function, "func", model.function)
    home = sys.modules.get(getattr(function, "__module__", None) or "")
    file = model.file or getattr(home, "__file__", None)
    if not file or _installed(Path(file)):
        return []
    folder = Path(file).parent
    found = []
    for name, module in list(sys.modules.items()):
        source = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if not (source and source.startswith(str(folder))):
            continue
        if name != module.__name__ or name.partition(".")[0] in ("fastslow", "__main__"):
            continue
        plain = folder.joinpath(*name.split("."))
        if source in (str(file), f"{plain}.py", str(plain / "__init__.py")):
            found.append(module)
    return found


def _installed(file: Path) -> bool:
    homes = (Path(pickle.__file__).parent, Path(__file__).parents[1])
    return bool({"site-packages", "dist-packages"} & set(file.parts)) or any(map(file.is_relative_to, homes))


class _FunctionOf:
    """Unpickles as the function of a problem file, which the worker runs for itself."""

    def __init__(self, file: Path) -> None:
        self.file = file

    def __reduce__(self) -> tuple[object, ...]:
        return _function_of, (str(self.file),)


def _function_of(file: str) -> Any:
    from fastslow.core.problem_file import load_problem

    return load_problem(file).model.function

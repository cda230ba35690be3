"""A model packed for another process."""

import pickle
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import cloudpickle

from fastslow.core.errors import InputError
from fastslow.core.model import Model

_REGISTRY = threading.Lock()  # cloudpickle's list of modules to copy is global


class PickledModel:
    """No one way of packing suits every model, so a worker that cannot open one is sent the next."""

    def __init__(self, model: Model) -> None:
        self._packings = _packings(model)
        self._payload: bytes | None = None
        self._troubles: list[str] = []

    @property
    def payload(self) -> bytes:
        while self._payload is None:
            packing = next(self._packings, None)
            if packing is None:
                raise InputError(
                    f"The model cannot be sent to a worker: {self._troubles[-1]}. Open files, connections "
                    "and libraries inside the function, and install what it imports on every worker; or "
                    "run it on threads, with executor=ThreadPoolExecutor(n)."
                )
            if isinstance(packing, bytes):
                self._payload = packing
            else:
                self._troubles.append(str(packing))
        return self._payload

    def reject(self, payload: bytes, trouble: str) -> None:
        if payload is self._payload:
            self._troubles.append(trouble)
            self._payload = None


def unpack(payload: bytes) -> Model | str:
    """The model, or why not. The payload comes from the process that started the work, never from a file."""
    try:
        folder, packed = pickle.loads(payload)
        if folder and folder not in sys.path:
            sys.path.append(folder)  # for neighbours that the function imports when it is called
        return pickle.loads(packed)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _packings(model: Model) -> Iterator[bytes | Exception]:
    folder = str(model.file.parent) if model.file else None
    # Copies come first: the worker may not have the user's files, or not with the values set since import.
    own = _own_modules(model)
    yield _pack(folder, model, own)
    if model.file:
        yield _pack(folder, _Reloaded(model.file), [])
    elif own:
        yield _pack(folder, model, [])


def _pack(folder: str | None, value: object, copied: list[ModuleType]) -> bytes | Exception:
    with _REGISTRY:
        copied = [each for each in copied if each.__name__ not in cloudpickle.list_registry_pickle_by_value()]
        for module in copied:
            cloudpickle.register_pickle_by_value(module)
        try:
            return pickle.dumps((folder, cloudpickle.dumps(value)))
        except Exception as error:
            return error
        finally:
            for module in copied:
                cloudpickle.unregister_pickle_by_value(module)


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


class _Reloaded:
    """Unpickles as the model of a problem file, which the worker runs for itself."""

    def __init__(self, file: Path) -> None:
        self.file = file

    def __reduce__(self) -> tuple[object, ...]:
        return _reload, (str(self.file),)


def _reload(file: str) -> Model:
    from fastslow.core.problem_file import load_problem

    return load_problem(file).model

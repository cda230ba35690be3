"""Kernels: functions written once, which run compiled by Numba or, until that code is ready, as Python.

A kernel is compiled when it is first called, and the caller waits. A server calls `compile_in_background`, and
from then on nobody waits: another process compiles, and the same source runs as Python with the same result,
bit for bit. For that, a kernel reads a record as `record["name"]`, and has no power with a constant base or
exponent, which the compiler would rewrite: `np.square(x)` and `np.exp2(x)` say what is meant.
"""

import atexit
import contextlib
import functools
import hashlib
import inspect
import logging
import math
import os
import shutil
import tempfile
import threading
import time
import traceback
import types
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fastslow.core.interpreting import MODULES, interpret

if TYPE_CHECKING:
    from fastslow.core.compiler_process import BackgroundCompiler, Compiler

# Reference counting would cost as much as a kernel's arithmetic.
_BARE = {"_nrt": False}

_compilers: dict[int, "BackgroundCompiler"] = {}  # by process, since a fork does not inherit the thread
_this_thread = threading.local()
_kernels: "weakref.WeakSet[Kernel]" = weakref.WeakSet()
_cache_failed = threading.Event()


@functools.cache
def _numba() -> Any:
    """A fit or a solve may never call a kernel, and should not wait for the import."""
    import numba

    return numba


def numba_is_loaded() -> bool:
    return bool(_numba.cache_info().currsize)


@functools.cache
def _while_waiting() -> "Compiler":
    from fastslow.core.compiler_process import Compiler

    return Compiler()


def compile_in_background() -> "BackgroundCompiler":
    """From now on, in this process."""
    from fastslow.core.compiler_process import BackgroundCompiler

    if os.getpid() not in _compilers:
        _compilers[os.getpid()] = BackgroundCompiler()
    return _compilers[os.getpid()]


class Kernel:
    """Made by the decorators below. It calls other kernels by their plain global names."""

    def __init__(self, function: Any, options: dict[str, bool], **replaced: Any) -> None:
        functools.update_wrapper(self, function)
        self.function, self.options, self.replaced = function, options, replaced
        self.seconds_uncompiled = 0.0  # the kernel that has cost the most is compiled first
        self._text = _text_of(function.__code__)  # now, since an upgrade may replace the file
        self._stand_in: Callable[..., Any] | None = None
        _kernels.add(self)

    def __call__(self, *arguments: Any) -> Any:
        if _numba().config.DISABLE_JIT:
            return (self._stand_in or self.interpreted)(*arguments)
        if not _compilers:
            try:
                return self.dispatcher(*arguments)
            except Exception as error:
                _do_without_cache(error)
                return self.dispatcher(*arguments)
        code = self._code(arguments)
        if not code.done():
            if self._stand_in is None:
                return self.interpreted(*arguments)
            self.seconds_uncompiled = math.inf
            if allowed := StandIns.allowed():
                allowed.awaited.add(code)
                return self._stand_in(*arguments)
        return code.result().entry_point(*arguments)

    def compiled(self, *arguments: Any) -> Any:
        """Numba's code for arguments like these, or None while it is being compiled, or if Numba is off."""
        if _numba().config.DISABLE_JIT:
            return None
        code = self._code(arguments)
        return code.result() if code.done() else None

    def interpreted(self, *arguments: Any) -> Any:
        began = time.thread_time()
        result = interpret(self.python, *arguments)
        self.seconds_uncompiled += time.thread_time() - began
        return result

    def stand_in(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Decorates an approximation to a kernel that Python cannot run. See `StandIns`."""
        self._stand_in = function
        return function

    def calling(self, **replaced: Any) -> "Kernel":
        """A copy with other functions under these global names. Numba inlines and caches globals; arguments
        cost a third of a cheap step to pass, and closures cannot be cached."""
        return Kernel(self.function, self.options, **replaced)

    def compile(self, signature: Any) -> Any:
        try:
            (dispatcher := self.dispatcher).compile(signature)
        except Exception as error:
            _do_without_cache(error)
            (dispatcher := self.dispatcher).compile(signature)
        return dispatcher.overloads[signature]

    @functools.cached_property
    def python(self) -> Any:
        modules = {name: value for name, value in self._globals().items() if inspect.ismodule(value)}
        exact = {name: MODULES.get(module.__name__, module) for name, module in modules.items()}
        return self._copy("python", exact)

    @functools.cached_property
    def dispatcher(self) -> Any:
        # From Python 3.12 on, two threads may each make one. They must both go on with the same.
        return vars(self).setdefault("dispatcher", self._new_dispatcher())

    def _new_dispatcher(self) -> Any:
        from fastslow.core.cache_lock import shared

        function = self._copy("dispatcher", {})
        jit = functools.partial(_numba().njit, function, error_model="numpy", **self.options)
        if not self.cached:
            return jit()
        # Numba names its cache files after the function, and looks for edits in that function's file alone.
        function.__qualname__ += "_" + hashlib.sha256(b"".join(self._sources())).hexdigest()[:12]
        try:
            return shared(jit(cache=True))
        except RuntimeError:  # neither the package's folder nor the user's can be written to
            _numba().config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="fastslow-")
            atexit.register(shutil.rmtree, _numba().config.CACHE_DIR, ignore_errors=True)
            return shared(jit(cache=True))

    @property
    def cached(self) -> bool:
        """Whether it has code of its own, which another process could make from its name."""
        functions = [kernel.function for kernel in (self, *self.replaced.values())]
        named = all(f.__qualname__.isidentifier() and os.path.isfile(inspect.getfile(f)) for f in functions)
        return named and not self.options.get("no_cpython_wrapper") and not _cache_failed.is_set()

    def __reduce__(self) -> Any:
        if not self.replaced:
            return self.function.__qualname__
        original = self.function.__globals__[self.function.__name__]
        return functools.partial(Kernel.calling, original, **self.replaced), ()

    def _code(self, arguments: tuple[Any, ...]) -> Future[Any]:
        compiler = compile_in_background() if _compilers else _while_waiting()
        if (key := (self, _kind(arguments))) not in compiler.codes:
            compiler.codes[key] = compiler.request(self, tuple(map(_numba().typeof, arguments)))
        return compiler.codes[key]

    def _globals(self) -> dict[str, Any]:
        known = self.function.__globals__ | self.replaced
        return {name: known[name] for name in self.function.__code__.co_names if name in known}

    def _copy(self, form: str, modules: dict[str, Any]) -> Any:
        """The function, calling that form of other kernels."""
        function, used = self.function, self._globals().items()
        called = {name: getattr(it, form) if isinstance(it, Kernel | _Builtin) else it for name, it in used}
        names = function.__globals__ | called | modules
        return types.FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)

    def _sources(self) -> Iterator[bytes]:
        """All that the compiler builds in: functions, constants, and the layout of named tuples."""
        yield self.function.__qualname__.encode() + repr(self.options).encode()
        yield self._text
        yield repr([getattr(kind, "_fields", 0) for kind in self.function.__annotations__.values()]).encode()
        for value in self._globals().values():
            if isinstance(value, Kernel):
                yield from value._sources()
            elif inspect.isfunction(inner := inspect.unwrap(value)):
                yield _text_of(inner.__code__)
            elif isinstance(value, int | float | tuple | np.ndarray):
                yield value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()


def _do_without_cache(error: Exception) -> None:
    """From now on, if it was Numba's cache that raised this error. Any other is raised again."""
    modules = {frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)}
    if not modules & {"numba.core.caching", "tempfile"}:
        raise error
    _cache_failed.set()
    logging.getLogger(__name__).warning(
        "Numba's cache cannot be used (%r), so fastslow is compiling afresh. If this happens again, set "
        "NUMBA_CACHE_DIR to an empty folder that you can write to.",
        error,
    )
    for kernel in list(_kernels):
        dispatcher = vars(kernel).pop("dispatcher", None)
        folder = dispatcher and dispatcher.stats.cache_path
        if folder and not isinstance(error, OSError):  # damage, which the next process should not meet
            with contextlib.suppress(OSError):
                for file in Path(folder).glob("*.nb[ic]"):
                    file.unlink()


@functools.cache
def _text_of(code: types.CodeType) -> bytes:
    file = Path(code.co_filename)
    return hashlib.sha256(file.read_bytes()).digest() if file.is_file() else b""


def _kind(value: Any) -> Any:
    """What decides Numba's type for a value. Numba itself takes 2 ms to work that out for a state."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    return (type(value), *map(_kind, value)) if isinstance(value, tuple) else type(value)


class StandIns:
    """Inside `with`, this thread takes a kernel's stand-in where it would otherwise wait for the compiler.

    A stand-in agrees only to rounding, so the caller must do its work again once `superseded`.
    """

    def __init__(self) -> None:
        self.awaited: set[Future[Any]] = set()

    @property
    def superseded(self) -> bool:
        """Not before the other kernels are ready too, so that doing the work again is quick."""
        return bool(self.awaited) and all(
            code.done() for code in list(compile_in_background().codes.values())
        )

    @staticmethod
    def allowed() -> "StandIns | None":
        return getattr(_this_thread, "stand_ins", None)

    def __enter__(self) -> None:
        _this_thread.stand_ins = self

    def __exit__(self, *_: object) -> None:
        _this_thread.stand_ins = None


def kernel(function: Callable[..., Any]) -> Any:
    """A small function that allocates nothing.

    The GIL is kept: taking it back from a busy thread lasts far longer than a kernel. The driver releases it
    for a whole chunk.
    """
    return Kernel(function, {"forceinline": True, **_BARE})


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel's helper, compiled into its caller. Python cannot call it, which halves the time to compile."""
    return Kernel(
        function, {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_BARE}
    )


def loop(function: Callable[..., Any]) -> Any:
    """A long loop, which runs without the GIL."""
    return Kernel(function, {"nogil": True, "no_cfunc_wrapper": True})


def bare_loop(function: Callable[..., Any]) -> Any:
    """A long loop that allocates nothing."""
    return Kernel(function, {"nogil": True, "no_cfunc_wrapper": True, **_BARE})


class _Builtin:
    """Something for kernels to call, which has one form for each way of running them."""

    def __init__(self, dispatcher: Any, python: Any) -> None:
        self.dispatcher, self.python = dispatcher, python


# `for i in each(n)` is `range(n)` for passes that are independent and do not branch. Python takes them all at
# once, with a slice for i, and `anywhere(condition)` then says whether the condition held in any.
each: Any = _Builtin(range, lambda count: (slice(count),))
anywhere: Any = _Builtin(bool, np.any)

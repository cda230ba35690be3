"""The one loop that runs every method: compiled where the method and the model are, in Python otherwise."""

import functools
import inspect
import types
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core.types.function_type import CompileResultWAP
from numba.extending import is_jitted

from fastslow.core.arrays import Array
from fastslow.core.compiling import bare_loop, kernel
from fastslow.core.interrupts import Interrupts
from fastslow.core.normals import draw_normals
from fastslow.core.whitening import whiten_rows
from fastslow.evaluation import Evaluator
from fastslow.methods.base import AGAIN, AMENDED, MOVED, Method

BLOCK = 200_000  # numbers of noise or of path held at a time: they stay in the processor's cache
STEPS, CALLS, FAILED = 0, 1, 2  # entries of the tally


class Block(NamedTuple):
    """Consecutive positions. The first is where the run stood; the last has not been evaluated yet."""

    particles: Array  # (steps + 1, L, d)
    calls: Array  # (steps + 1,): model calls spent to reach each one
    verdict: int
    error: BaseException | None  # what interrupted the block, to be raised once it is recorded


@kernel
def _record(particles: Array, trail: Array, step: int) -> None:
    for row in range(particles.shape[0]):
        for i in range(particles.shape[1]):
            trail[step, row, i] = particles[row, i]


@kernel
def _whiten_and_count(points: Array, count: int, scaling: Any, rows: Array, tally: Array) -> None:
    tally[CALLS] += count
    tally[FAILED] += whiten_rows(points, count, scaling, rows)


# Each copy of the loop has its own of these three.
ask: Any
tell: Any
whiten: Any


def _drive(
    model: Any,
    state: Any,
    constants: Any,
    scaling: Any,
    noise: Array,
    points: Array,
    rows: Array,
    trail: Array,
    calls: Array,
    tally: Array,
) -> int:
    for step in range(len(noise)):
        normals = noise[step]
        verdict = AGAIN
        while verdict != MOVED:
            count = ask(state, normals, points)  # noqa: F821
            model(points, count, constants, rows)
            whiten(points, count, scaling, rows, tally)  # noqa: F821
            verdict = tell(state, normals, rows)  # noqa: F821
            if verdict >= AMENDED:
                _record(state.particles, trail, step)
            if verdict > AMENDED:
                return verdict
        _record(state.particles, trail, step + 1)
        calls[step + 1] = tally[CALLS]
        tally[STEPS] = step + 1
    return MOVED


def _loop_with(**functions: Any) -> Any:
    """A copy of `_drive` that calls these. Numba inlines and caches globals; arguments cost a third of a cheap
    step to pass, and closures cannot be cached."""
    return types.FunctionType(_drive.__code__, _drive.__globals__ | functions)


@functools.cache
def _compiled_loop(ask: Any, tell: Any) -> Any:
    loop = _loop_with(ask=ask, tell=tell, whiten=_whiten_and_count)
    # Numba names its cache files after the function, and would not notice edits to what was inlined.
    sources = [inspect.getfile(function.py_func) for function in (ask, tell, whiten_rows)]
    edition = zlib.crc32(b"".join(Path(source).read_bytes() for source in sources))
    loop.__qualname__ = f"_drive_{Path(sources[1]).stem}_{edition:08x}"
    return bare_loop(loop, cache=all(function.__module__.startswith("fastslow.") for function in (ask, tell)))


_bound: dict[Any, Any] = {}


def _bind(function: Any, *arguments: Any) -> Any:
    """`function` compiled for arguments like these. Numba takes 2 ms to work out their types."""
    key = function, _kind(arguments)
    if key not in _bound:
        signature = tuple(numba.typeof(argument) for argument in arguments)
        function.compile(signature)
        _bound[key] = function.overloads[signature]
    return _bound[key]


def _kind(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable
    return (type(value), *map(_kind, value)) if isinstance(value, tuple) else type(value)


class Driver:
    """Advances one state under fixed settings.

    The model reaches the compiled loop as a function pointer. So each method and each model is compiled once,
    not once for every pairing, and Numba can keep them all on disk.
    """

    def __init__(self, method: Method, state: Any, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self.state, self.evaluator, self.rng = state, evaluator, rng
        self.ask, self.tell = method.functions()
        sizes = method.sizes(state)
        self.noise_size = sizes.noise
        self.points = np.zeros((sizes.points, evaluator.problem.dim))
        self.rows = np.zeros((sizes.points, evaluator.problem.width))
        self.longest = max(1, BLOCK // max(sizes.noise, state.particles.size))
        self.compiled = bool(
            evaluator.in_process
            and evaluator.problem.compiled
            and is_jitted(self.ask)
            and is_jitted(self.tell)
        )
        self._loop: Any = None

    def advance(self, steps: int, interrupts: Interrupts) -> Block:
        """Up to `steps` steps, and at most `longest`."""
        evaluator, steps = self.evaluator, min(steps, self.longest)
        before = self.rng.bit_generator.state
        noise = draw_normals(self.rng, (steps, self.noise_size))
        trail = np.empty((steps + 1, *self.state.particles.shape))
        trail[0] = self.state.particles
        calls = np.full(steps + 1, evaluator.calls)
        tally = np.array([0, evaluator.calls, 0])
        buffers = (noise, self.points, self.rows, trail, calls, tally)
        verdict, error = MOVED, None
        if self.compiled:
            verdict = self._run_compiled(buffers)
            evaluator.calls = int(tally[CALLS])
            evaluator.failures.count("not finite", int(tally[FAILED]))
        else:
            try:
                verdict = self._run_in_python(buffers, interrupts)
            except BaseException as raised:
                error = raised
        done = int(tally[STEPS])
        if done < steps:  # give back the noise that was not used
            self.rng.bit_generator.state = before
            draw_normals(self.rng, (done, self.noise_size))
        return Block(trail[: done + 1], calls[: done + 1], verdict, error)

    def _run_compiled(self, buffers: tuple[Array, ...]) -> int:
        if self._loop is None:
            problem = self.evaluator.problem
            model = problem.compiled
            assert model is not None
            pointer = CompileResultWAP(_bind(model.kernel, self.points, 0, model.constants, self.rows))
            fixed = pointer, self.state, model.constants, problem.scaling
            loop = _bind(_compiled_loop(self.ask, self.tell), *fixed, *buffers)
            self._loop = functools.partial(loop.entry_point, *fixed)
        return self._loop(*buffers)

    def _run_in_python(self, buffers: tuple[Array, ...], interrupts: Interrupts) -> int:
        evaluator = self.evaluator

        def model(points: Array, count: int, _: None, rows: Array) -> None:
            with interrupts:
                evaluator.fill(points, count, rows)

        def count_calls(_points: Array, _count: int, _scaling: None, _rows: Array, tally: Array) -> None:
            tally[CALLS] = evaluator.calls

        if self._loop is None:
            # A kernel's entry point skips Numba's search for the argument types, a third of a cheap step.
            ask, tell = (
                _bind(function, self.state, buffers[0][0], self.points).entry_point
                if is_jitted(function)
                else function
                for function in (self.ask, self.tell)
            )
            self._loop = _loop_with(ask=ask, tell=tell, whiten=count_calls)
        with np.errstate(all="ignore"):
            return self._loop(model, self.state, None, None, *buffers)

"""The one loop that runs every method: compiled where the method and the model are, in Python otherwise."""

import functools
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import Kernel, bare_loop, each, inlined
from fastslow.core.interrupts import Interrupts
from fastslow.core.normals import draw_normals
from fastslow.core.whitening import Scaling, whiten_rows
from fastslow.evaluation import Evaluator
from fastslow.evaluation.journal import Journal
from fastslow.methods import own_step
from fastslow.methods.base import Method
from fastslow.methods.contract import AGAIN, AMENDED, MOVED

BLOCK = 200_000  # numbers of noise or of path held at a time: they stay in the processor's cache
INTERPRETED_STEPS = 32  # in a block while kernels are compiling: they may be ready at any moment
WORTH_KEEPING = 0.01  # seconds a call, from which each is written down as it returns
STEPS, CALLS, FAILED = 0, 1, 2  # entries of the tally


class Block(NamedTuple):
    """Consecutive positions. The first is where the run stood; the last has not been evaluated yet."""

    particles: Array  # (steps + 1, L, d)
    calls: Array  # (steps + 1,): model calls spent to reach each one
    verdict: int
    error: BaseException | None  # what interrupted the block, to be raised once it is recorded
    noise: Array  # (steps, normals a step)


@inlined
def _record(particles: Array, trail: Array, step: int) -> None:
    for row in each(particles.shape[0]):
        for i in each(particles.shape[1]):
            trail[step, row, i] = particles[row, i]


@inlined
def _whiten_and_count(points: Array, count: int, scaling: Scaling, rows: Array, tally: Array) -> None:
    tally[CALLS] += count
    tally[FAILED] += whiten_rows(points, count, scaling, rows)


# Each copy of the loop has its own of these three.
ask: Any
tell: Any
whiten: Any


@bare_loop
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


@functools.cache
def _compiled_loop(ask: Kernel, tell: Kernel) -> Kernel:
    return _drive.calling(ask=ask, tell=tell, whiten=_whiten_and_count)


class Driver:
    """Advances one state under fixed settings.

    The model reaches the compiled loop as a function pointer. So each method and each model is compiled once,
    not once for every pairing, and Numba can keep them all on disk.
    """

    def __init__(self, method: Method, state: Any, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self.state, self.evaluator, self.rng = state, evaluator, rng
        self.method = method
        functions: tuple[Any, Any] = method.functions() or (None, None)
        self.ask, self.tell = functions
        sizes = method.sizes(state)
        self.noise_size = sizes.noise
        self.points = np.zeros((sizes.points, evaluator.problem.dim))
        self.rows = np.zeros((sizes.points, evaluator.problem.width))
        self.longest = max(1, BLOCK // max(sizes.noise, state.particles.size))
        self._kernels = isinstance(self.ask, Kernel) and isinstance(self.tell, Kernel)
        self.compiled = bool(self._kernels and evaluator.in_process and evaluator.problem.compiled)
        self.journal: Journal | None = None  # keeps a slow model's runs until their batch is whole
        self._loop: Any = None

    def advance(self, steps: int, interrupts: Interrupts) -> Block:
        """Up to `steps` steps, and at most `longest`."""
        evaluator = self.evaluator
        loop = self._loop = self._loop or self._prepare()
        steps = min(steps, self.longest, steps if loop else INTERPRETED_STEPS)
        before = self.rng.bit_generator.state
        noise = draw_normals(self.rng, (steps, self.noise_size))
        trail = np.empty((steps + 1, *self.state.particles.shape))
        trail[0] = self.state.particles
        calls = np.full(steps + 1, evaluator.calls)
        tally = np.array([0, evaluator.calls, 0])
        buffers = (noise, self.points, self.rows, trail, calls, tally)
        verdict, error = MOVED, None
        if self.compiled:
            verdict = (loop or self._interpreted)(*buffers)
            evaluator.calls = int(tally[CALLS])
            evaluator.failures.count("not finite", int(tally[FAILED]))
        else:
            try:
                verdict = self._through_evaluator(loop, buffers, interrupts)
            except BaseException as raised:
                error = raised
        done = int(tally[STEPS])
        if done < steps:  # give back the noise that was not used
            self.rng.bit_generator.state = before
            draw_normals(self.rng, (done, self.noise_size))
        return Block(trail[: done + 1], calls[: done + 1], verdict, error, noise[:done])

    def _prepare(self) -> Any:
        """The quickest form of the loop, or None while its kernels are compiling."""
        problem, points = self.evaluator.problem, self.points
        if self.tell is None:
            return self._own_loop
        if not self._kernels:
            return self._python_loop(self.ask, self.tell)
        if not self.compiled:
            # A kernel's entry point skips Numba's search for the argument types, a third of a cheap step.
            ask, tell = (kernel.compiled(self.state, points[0], points) for kernel in (self.ask, self.tell))
            return ask and tell and self._python_loop(ask.entry_point, tell.entry_point)
        model = problem.compiled
        assert model is not None
        if not (code := model.kernel.compiled(points, 0, model.constants, self.rows)):
            return None
        from numba.core.types.function_type import CompileResultWAP  # opening a solve need not wait for Numba

        fixed = CompileResultWAP(code), self.state, model.constants, problem.scaling
        counts = np.zeros(1, dtype=int)
        like_buffers = points, points, points, points[None], counts, counts
        code = _compiled_loop(self.ask, self.tell).compiled(*fixed, *like_buffers)
        return code and functools.partial(code.entry_point, *fixed)

    def _interpreted(self, *buffers: Array) -> int:
        problem = self.evaluator.problem
        model = problem.compiled
        assert model is not None
        fixed = model.kernel.python, self.state, model.constants, problem.scaling
        return _compiled_loop(self.ask, self.tell).interpreted(*fixed, *buffers)

    def _python_loop(self, ask: Any, tell: Any) -> Any:
        evaluator = self.evaluator

        def count_calls(_points: Array, _count: int, _scaling: None, _rows: Array, tally: Array) -> None:
            tally[CALLS] = evaluator.calls

        return _drive.calling(ask=ask, tell=tell, whiten=count_calls).python

    def _own_loop(self, model: Any, state: Any, *buffers: Any) -> int:
        """In place of `_drive`, for a method whose step calls the model itself."""
        *_, noise, _, _, trail, calls, tally = buffers

        def residuals(points: Array) -> Array:
            model(points, len(points), None, rows := np.zeros((len(points), self.rows.shape[1])))
            return rows

        for step, normals in enumerate(noise):
            while (verdict := own_step.take(self.method, state, normals, residuals)) != MOVED:
                trail[step] = state.particles
                if verdict > AMENDED:
                    return verdict
            if self.journal:  # until now an interruption would have needed them again
                self.journal.taken_in()
            trail[step + 1], calls[step + 1], tally[STEPS] = state.particles, self.evaluator.calls, step + 1
        return MOVED

    def _through_evaluator(self, loop: Any, buffers: tuple[Array, ...], interrupts: Interrupts) -> int:
        evaluator, journal = self.evaluator, self.journal

        def model(points: Array, count: int, _: None, rows: Array) -> None:
            if not count:
                return
            slow = evaluator.seconds >= WORTH_KEEPING * evaluator.calls
            evaluator.journal = journal if journal and (slow or journal.landed) else None
            try:
                with interrupts:
                    evaluator.fill(points, count, rows)
                if evaluator.journal and self.tell is not None:
                    evaluator.journal.taken_in()
            finally:
                evaluator.journal = None

        loop = loop or self._python_loop(self.ask.interpreted, self.tell.interpreted)
        with np.errstate(all="ignore"):
            return loop(model, self.state, None, None, *buffers)

"""Kernels give the same bits as Python and compiled."""

import ast
import inspect
import math
import pkgutil
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastslow as fs
from fastslow.core import compiling
from fastslow.core.interpreting import ROUNDED
from fastslow.core.normals import TAIL, draw_normals
from fastslow.core.whitening import Scaling, whiten_rows
from fastslow.methods import METHODS
from fastslow.problems import PROBLEMS
from fastslow.running.driver import INTERPRETED_STEPS
from uncompiled import nothing_compiled

STAND_INS = {"darcy"}
VARIANTS = [
    *((key, {}) for key in METHODS),
    ("multiscale", {"adjusted": True, "nu": 0.7}),
    ("multiscale", {"sigma_start": 0.3, "sigma_halving": 7, "delta": 0.05, "variant": "additive"}),
    ("multiscale", {"variant": "potential", "J": 1, "preconditioner": 0.3}),
    ("multiscale", {"dt": 50.0}),
    ("multiscale", {"adjusted": True, "nu": 1e-200, "sigma": 1e-320}),
    ("multiscale", {"scheme": "implicit", "dt": 1e3, "nu": 0.3, "sigma": 1e-3}),
    ("multiscale", {"scheme": "implicit", "dt": 1.0, "adjusted": True, "preconditioner": 0.3}),
    ("exact-gradient", {"preconditioner": 0.3}),
]


def begin(entry, key, changes):
    problem, kind = entry(**entry.live).problem(), METHODS[key]
    chosen = {name: value for name, value in entry.multiscale.items() if name in kind.param}
    if chosen.pop("scheme", None):
        chosen["dt"] = 1e-5
    if entry.preconditioner and "dt" in chosen:
        chosen["dt"] = 1e-5
    if "particles" in kind.param:
        chosen = {"particles": problem.dim + 3}
    chosen |= changes
    if "preconditioner" in changes:
        chosen["preconditioner"] = changes["preconditioner"] * (np.eye(problem.dim) + 0.2)
    return fs.Run(problem, kind(**chosen), seed=3)


def outcome(run, steps):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", fs.FastslowWarning)
        run.advance(steps)
    crossings = run.estimates.crossings
    state = [np.asarray(field).tobytes() for field in run.state if field is not run.problem]
    counts = run.evaluations, dict(run.failures.counts), crossings and repr(crossings.count)
    return run.path.tobytes(), run.estimates.mean.tobytes(), state, counts, run.message


@pytest.mark.parametrize("entry", [PROBLEMS[key] for key in PROBLEMS if key not in STAND_INS])
def test_every_method_takes_the_same_path_before_during_and_after_the_handover(entry):
    quick = entry(**entry.live).problem().compiled
    for key, changes in VARIANTS:
        if not quick and changes.get("dt") and "scheme" not in changes:
            continue  # explaining a divergence takes hundreds of calls
        steps = INTERPRETED_STEPS if quick else 1  # one block, since the rounding of a mean depends on them
        compiled = begin(entry, key, changes)
        expected = [outcome(compiled, steps) for _ in range(2)]
        with nothing_compiled() as compiler:
            run = begin(entry, key, changes)
            assert outcome(run, steps) == expected[0], (key, changes)
            assert compiler.held
            compiler.finish()
            assert outcome(run, steps) == expected[1], (key, changes)


@pytest.mark.parametrize("entry", [PROBLEMS[key] for key in PROBLEMS if key not in STAND_INS])
def test_models_agree_near_and_far(entry):
    problem = entry(**entry.live).problem()
    rng, count = np.random.default_rng(0), 5000 if problem.compiled else 10
    points = (
        problem.start * rng.lognormal(0, 0.3, (count, problem.dim)) + rng.random((count, problem.dim)) / 99
    )
    points[:4, 0] = -1e300, 1e300, np.inf, np.nan
    expected = problem.potential(points)
    with nothing_compiled():
        np.testing.assert_array_equal(problem.potential(points), expected)


@pytest.mark.parametrize("mesh", [2, 3, 10])
def test_darcys_stand_in_agrees_to_rounding_and_says_when_it_is_superseded(mesh):
    problem, stand_ins = fs.problems.darcy(mesh), compiling.StandIns()
    points = np.random.default_rng(0).standard_normal((5, 64))
    expected = problem.evaluate(points)
    with nothing_compiled() as compiler, stand_ins:
        np.testing.assert_allclose(problem.evaluate(points), expected, rtol=1e-12)
        assert problem.potential(np.full(64, 1e6)) == np.inf
        assert stand_ins.awaited
        assert not stand_ins.superseded
        compiler.finish()
        assert stand_ins.superseded
        np.testing.assert_array_equal(problem.evaluate(points), expected)


def test_normals_and_densities_agree_into_the_tails():
    def draw():
        run = fs.Run(fs.problems.bimodal())
        normals = draw_normals(run.rng, (10_000, 2))
        run.estimates.kde().add(normals)
        return normals, run.estimates.kde().counts, run.rng.random()

    expected = draw()
    assert np.abs(expected[0]).max() > TAIL
    with nothing_compiled():
        np.testing.assert_equal(draw(), expected)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(), min_size=6, max_size=6), st.sampled_from([0, 2]))
def test_whitening_agrees_on_any_numbers(outputs, priors):
    scaling = Scaling(np.array([1.0, -2]), np.array([3.0, 0.1]), np.ones(priors), np.full(priors, 0.7))
    points = np.arange(6.0).reshape(3, 2)
    rows = np.hstack([np.reshape(outputs, (3, 2)), np.zeros((3, priors))])
    other = rows.copy()
    assert whiten_rows.interpreted(points, 3, scaling, other) == whiten_rows(points, 3, scaling, rows)
    np.testing.assert_array_equal(other, rows)


@compiling.kernel
def awkward(x, out):
    out[0], out[1], out[2], out[3] = 1 / x, math.sqrt(x), math.log(x), math.exp(x)
    out[4], out[5], out[6], out[7] = np.exp2(x), np.expm1(x), np.log2(x), np.log10(x)
    out[8], out[9], out[10], out[11] = np.log1p(x), np.sin(x), np.cos(x), np.tan(x)
    out[12], out[13], out[14] = np.tanh(x), math.atan(x), x ** (x / 3)


def test_python_gives_inf_and_nan_where_it_would_raise_and_rounds_as_the_compiler_does():
    assert all(f".{name}(" in inspect.getsource(awkward.function) for name in ROUNDED)
    compiled, interpreted = np.empty((2, 15))
    for x in [0.0, -1.0, 1e4, math.inf, math.nan, *np.random.default_rng(0).lognormal(size=500).tolist()]:
        awkward(x, compiled)
        awkward.interpreted(x, interpreted)
        np.testing.assert_array_equal(interpreted, compiled)


def test_no_kernel_has_a_power_that_the_compiler_would_rewrite():
    """x ** 2 becomes x * x, which differs from the C library's answer too rarely for a short path to show."""
    for module in pkgutil.walk_packages(fs.problems.__path__, "fastslow.problems."):
        __import__(module.name)
    ours = [module for name, module in list(sys.modules.items()) if name.startswith("fastslow.")]
    kernels = {it for module in ours for it in vars(module).values() if isinstance(it, compiling.Kernel)}
    assert len(kernels) > 30
    for kernel in kernels:
        for node in ast.walk(ast.parse(inspect.getsource(kernel.function))):
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
                varies = {
                    any(isinstance(n, ast.Name) for n in ast.walk(side)) for side in (node.left, node.right)
                }
                assert len(varies) == 1, f"{kernel.__name__}: {ast.unparse(node)}"

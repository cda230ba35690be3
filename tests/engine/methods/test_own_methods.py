"""Methods of the user's own, and variants of the multiscale method."""

import io
import json
import math
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastslow as fs
from fastslow.cli import main
from fastslow.methods.explorers import orthonormalise
from fastslow.studies.script import reproducing_script

FILE = Path(__file__).parents[3] / "assets" / "momentum.py"
Momentum, RandomWalk = (fs.load_method(f"{FILE}:{name}") for name in ("Momentum", "RandomWalk"))
BANANA, LINEAR = fs.problems.banana(), fs.problems.linear(k=1)


class Langevin(fs.Method):
    dt = 0.1
    nu = fs.setting(1.0, 0, 1)

    def step(self, state, model, rng):
        d = len(state.theta)
        r = model.residuals(state.theta + 1e-6 * np.vstack([np.zeros(d), np.eye(d)]))
        gradient = (r[1:] - r[0]) @ r[0] / 1e-6
        state.theta += -self.dt * gradient + self.nu * np.sqrt(2 * self.dt) * rng.standard_normal(d)


class Swarm(fs.Method):
    count = 5
    temperature = 0

    def start(self, state, rng):
        state.theta = state.theta + rng.standard_normal((self.count, len(state.theta)))

    def step(self, state, model, rng):
        best = state.theta[model.potential(state.theta).argmin()]
        state.theta = best + 0.7 * (state.theta - best)


class Uniform(fs.Multiscale):
    def explorer_law(self, shape, rng):
        return rng.uniform(-(3**0.5), 3**0.5, shape)


class Unchanged(fs.Multiscale):
    def move(self, drift, kick, state):
        return drift + kick


class Calm(fs.Multiscale):
    dt = 0.05

    def move(self, drift, kick, state):
        return drift


def test_plain_numbers_become_checked_settings():
    assert repr(Langevin(dt=0.2)) == "Langevin(dt=0.2, nu=1.0, preconditioner=None)"
    assert (Calm().dt, Calm.key, Calm.title, fs.Multiscale().dt) == (0.05, "calm", "Calm", 1e-3)
    assert type("PCN", (Langevin,), {}).key == "my-pcn"
    for kind, bad in (
        (Langevin, {"dt": -1}),
        (Langevin, {"nu": 2}),
        (Swarm, {"count": 2.5}),
        (Calm, {"dt": 0}),
    ):
        with pytest.raises(fs.InputError, match=next(iter(bad))):
            kind(**bad)


@pytest.mark.parametrize("kind", [Langevin, RandomWalk, Swarm, Momentum, Uniform])
def test_chunks_changes_and_saving_leave_the_path_alone(kind):
    name, value = {RandomWalk: ("size", 0.5), Swarm: ("count", 7)}.get(kind, ("dt", 0.002))
    chosen = {"dt": 0.001} if name == "dt" else {}
    whole, pieces, file = (
        fs.Run(BANANA, kind(**chosen)).advance(20),
        fs.Run(BANANA, kind(**chosen)),
        io.BytesIO(),
    )
    pieces.advance(3).advance(9).save(file)
    pieces = fs.load(io.BytesIO(file.getvalue()), method=kind).advance(8)
    for run in whole, pieces:
        setattr(run.method, name, value)
        run.advance(10)
    assert np.array_equal(whole.path, pieces.path) and whole.evaluations == pieces.evaluations
    exec(reproducing_script(whole), names := {kind.__name__: kind})
    assert np.array_equal(names["run"].path, whole.path)


def test_a_saved_run_names_its_method_and_never_fetches_it(tmp_path):
    fs.Run(BANANA, Momentum()).advance(3).save(path := tmp_path / "run.npz")
    assert b"momentum.py" not in path.read_bytes()
    modules = set(sys.modules)
    for wrong in None, Langevin:
        with pytest.raises(fs.InputError, match=r"'Momentum'.*Give it again"):
            fs.load(path, method=wrong)
    assert not any("problem_" in name for name in set(sys.modules) - modules)


def test_a_step_works_where_k_is_the_identity():
    stiff = fs.problems.linear(k=30)
    method = Langevin(dt=1, nu=0, preconditioner=fs.precondition(stiff))
    assert fs.Run(stiff, method).advance(2).position == pytest.approx(1, abs=1e-5)


def test_divergence_stops_the_run_and_a_smaller_step_goes_on():
    run = fs.Run(LINEAR, Langevin(dt=3, nu=0))
    with pytest.warns(fs.FastslowWarning, match="diverged.*smaller dt"):
        run.advance(1000)
    assert run.steps < 20 and np.abs(run.path).max() < 1e4
    run.method.dt = 0.5
    assert run.advance(60).position == pytest.approx(1, abs=1e-5)
    assert (
        fs.Run(BANANA, RandomWalk(size=1e4)).advance(50).status == "ready"
    )  # wild proposals are only rejected


def test_a_failing_model_sends_a_step_back_and_a_broken_one_stops_it():
    walled = fs.Problem(lambda x: np.where(x[0] < 1, x, np.nan), [0, 0], 1, start=[0.9, 0])
    run = fs.Run(walled, Langevin()).advance(300)
    assert len(run.failures) and run.estimates.samples[:, 0].max() < 1
    for kind in Langevin, RandomWalk:
        with pytest.raises(fs.ModelError, match="keeps failing"):
            fs.Run(fs.Problem(lambda x: 1 / 0, [0], 1, start=[1]), kind()).advance(1000)


def test_an_interrupted_step_is_taken_again_in_the_same_way():
    calls = []

    def model(x):
        calls.append(1)
        if len(calls) == 11:
            raise KeyboardInterrupt
        return x

    run = fs.Run(problem := fs.Problem(model, [0, 0], 1, start=[1, 1]), Langevin())
    with pytest.raises(KeyboardInterrupt):
        run.advance(8)
    assert np.array_equal(run.advance(8 - run.steps).path, fs.Run(problem, Langevin()).advance(8).path)


@pytest.mark.parametrize(
    ("base", "body", "words"),
    [
        (fs.Method, {}, "has no step"),
        (fs.Method, {"step": lambda self, state, model, rng: state.theta}, "return nothing"),
        (
            fs.Method,
            {"step": lambda self, state, model, rng: setattr(state, "v", 1)},
            r"state\.v in its start",
        ),
        (fs.Method, {"step": lambda self, state, model, rng: setattr(state, "theta", 0)}, "in the shape"),
        (fs.Method, {"step": lambda self, state, model, rng: model.potential([1, 2, 3])}, "one point of 2"),
        (Langevin, {"start": lambda self, state, rng: setattr(state, "v", "fast")}, "only numbers"),
        (fs.Multiscale, {"step": Langevin.step}, "Override move"),
        (fs.Multiscale, {"move": lambda *_: None}, "must return"),
        (Unchanged, {"adjusted": True}, "cannot make exact"),
    ],
)
def test_a_mistake_in_a_method_is_named(base, body, words):
    with pytest.raises(fs.InputError, match=words):
        fs.Run(BANANA, type("Mine", (base,), body)()).advance(2)


@pytest.mark.parametrize("form", [{}, {"variant": "additive"}, {"scheme": "implicit"}, {"J": math.inf}])
def test_a_variant_keeps_delta_k_and_the_scheme(form):
    chosen = {"dt": 0.05, "delta": 0.3, "preconditioner": np.diag([1, 2, 0.5]), **form}

    def path(kind, **more):
        return fs.Run(LINEAR, kind(**chosen, **more)).advance(30).path

    assert path(Unchanged) == pytest.approx(path(fs.Multiscale), abs=1e-9)
    assert path(Calm) == pytest.approx(path(fs.Multiscale, nu=0), abs=1e-9)


def test_explorers_follow_their_law():
    for method, fourth in (Uniform(J=500), 9 / 5), (fs.Multiscale(J=500, explorers="bernoulli"), 1):
        assert np.mean(fs.Run(LINEAR, method).advance(2).state.xi ** 4) == pytest.approx(fourth, rel=0.1)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(1, 4), st.integers(0, 999))
def test_signs_that_repeat_still_give_a_frame(dim, seed):
    rows = np.random.default_rng(seed).choice([-1.0, 1.0], (dim, dim))
    orthonormalise.python(rows, dim)
    assert rows @ rows.T == pytest.approx(np.eye(dim), abs=1e-12)


@pytest.mark.parametrize(("law", "fourth"), [("normal", 3), ("bernoulli", 1)])
def test_infinitely_many_explorers_take_the_expectation(law, fourth):
    cube = fs.Problem(lambda x: x**3, [0], 1, start=[1])
    method = fs.Multiscale(J=math.inf, sigma=0.5, dt=0.01, nu=0, explorers=law)
    run, file = fs.Run(cube, method).advance(1), io.BytesIO()
    assert run.position == pytest.approx(1 - 0.01 * (3 + fourth * 0.25))
    run.save(file)
    run = fs.load(io.BytesIO(file.getvalue()), cube)
    run.method.J = 4
    assert run.advance(1).state.xi.shape == (4, 1)
    with pytest.raises(fs.InputError, match="large J"):
        fs.Run(fs.problems.darcy(4), method)


def test_the_commands_take_a_file_of_methods(tmp_path, capsys):
    def command(*words):
        with pytest.raises(SystemExit) as end:
            main([*map(str, words), "--json", "--quiet"])
        printed = capsys.readouterr()
        return json.loads(printed.out) if not end.value.code else printed.err

    out, name = tmp_path / "run.npz", f"{FILE}:Momentum"
    first = command("run", "banana", "--method", name, "--memory", 0.5, "--steps", 5, "--out", out)
    assert (first["method"], first["settings"]["memory"]) == ("momentum", 0.5)
    assert "--method FILE.py" in command("resume", out, "--steps", 5)
    assert command("resume", out, "--method", name, "--steps", 5, "--memory", 0.2)["steps"] == 10
    assert "Momentum, RandomWalk. Name one" in command("run", "banana", "--method", FILE)

"""Runs that the release saved, what it reported of each, and the steps that it took next."""

import contextlib
import itertools
import warnings

import numpy as np

import fastslow as fs
from compatibility import RELEASED, problems

FOLDER = RELEASED / "runs"
K = [[0.002, 0.0004], [0.0004, 0.001]]
METHODS = {
    "multiscale": lambda: fs.Multiscale(dt=2e-4, J=4),
    "additive": lambda: fs.Multiscale(dt=2e-4, J=4, variant="additive"),
    "potential": lambda: fs.Multiscale(dt=2e-4, J=4, variant="potential"),
    "annealed": lambda: fs.Multiscale(dt=2e-4, nu=0, sigma_start=0.1, sigma_halving=5),
    "preconditioned": lambda: fs.Multiscale(dt=0.02, preconditioner=K),
    "adjusted": lambda: fs.Multiscale(dt=0.1, adjusted=True, preconditioner=K),
    "exact-gradient": lambda: fs.ExactGradient(dt=2e-4),
    "aldi": lambda: fs.ALDI(particles=8, spread=0.1),
    "eks": lambda: fs.EKS(particles=8, spread=0.1),
    "eki": lambda: fs.EKI(particles=8, spread=0.1),
    "uki": lambda: fs.UKI(spread=0.1),
    "uks": lambda: fs.UKS(spread=0.1),
    "cbs": lambda: fs.CBS(particles=12, spread=0.1),
    "pcn": lambda: fs.PCN(preconditioner=K),
}
START = [2.0, 0.7]
ONWARD = 6  # steps


def seeded(method, problem="named_priors", **options):
    return fs.Run(getattr(problems, problem)(), METHODS[method](), START, seed=3, **options)


def changed():
    run = seeded("multiscale", "residual", burn_in=2).advance(6)
    run.method.param.update(J=2, nu=0.5)
    run.advance(6).method.preconditioner = np.eye(2) / 2
    return run.advance(6)


def pending():
    """A change that no step has used yet."""
    run = seeded("multiscale", "residual").advance(6)
    run.method.sigma = 0.05
    return run


def stopped_by(error):
    count = itertools.count()

    def forward(amount, rate):
        if next(count) >= 22:
            raise error
        return problems.decay(amount, rate)

    run = fs.Run(fs.Problem(forward, problems.AMOUNTS, 0.05, start=[1, 1]), METHODS["multiscale"](), START)
    with contextlib.suppress(KeyboardInterrupt, fs.ModelError):
        run.advance(100)
    return run


# Each name begins with that of its problem.
CASES = {f"named_priors.{name}": lambda name=name: seeded(name).advance(12) for name in METHODS} | {
    "residual.unstarted": lambda: seeded("multiscale", "residual"),
    "residual.changed": changed,
    "residual.pending": pending,
    "residual.thinned": lambda: seeded("multiscale", "residual", path_limit=2**12).advance(700),
    "residual.interrupted": lambda: stopped_by(KeyboardInterrupt),
    "residual.failed": lambda: stopped_by(RuntimeError("no licence")),
    "failing.multiscale": lambda: seeded("multiscale", "failing").advance(30),
    "potential.multiscale": lambda: seeded("multiscale", "potential").advance(12),
    "built_in.multiscale": lambda: fs.Run(problems.built_in(), fs.Multiscale(), seed=3).advance(12),
    "built_in.diverged": lambda: fs.Run(fs.problems.linear(), fs.Multiscale(dt=0.1, nu=0)).advance(50),
}


def load(name):
    problem = name.split(".")[0]
    return fs.load(FOLDER / f"{name}.npz", None if problem == "built_in" else getattr(problems, problem)())


def report(run):
    estimates, every = run.estimates, 1 + len(run.path) // 20
    settings = {name: value for name, value in run.method.param.values().items() if name != "name"}
    fit = settings.pop("preconditioner", None)
    return {
        "method": type(run.method).__name__,
        "settings": settings,
        "preconditioner": np.asarray(getattr(fit, "cov", fit)).tolist(),
        "changes": [list(change) if change[1] != "preconditioner" else change[0] for change in run.changes],
        **{name: getattr(run, name) for name in ("seed", "burn_in", "steps", "evaluations", "status")},
        "stable_dt": run.stable_dt,
        "failures": dict(run.failures.counts),
        "position": run.position.tolist(),
        **{name: getattr(run, name)[::every].tolist() for name in ("path", "path_steps", "path_evaluations")},
        "estimates": {"count": estimates.count, "first_step": estimates.first_step}
        | ({"mean": estimates.mean.tolist(), "cov": estimates.cov.tolist()} if estimates.count > 1 else {}),
    }


def go_on(run):
    if run.status == "diverged":
        run.method.dt = run.stable_dt
    return run.advance(ONWARD)


def describe():
    FOLDER.mkdir(exist_ok=True)
    reports = {}
    warnings.simplefilter("ignore", fs.FastslowWarning)
    for name, make in CASES.items():
        make().save(FOLDER / f"{name}.npz")
        run = load(name)
        reports[name] = {"message": run.message, "opened": report(run), "onward": report(go_on(run))}
    return reports

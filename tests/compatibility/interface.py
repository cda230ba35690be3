"""Describes the public names, their arguments and the commands' flags as plain data."""

import inspect
import re

import fastslow as fs
from compatibility.commands import call

METHODS = ["Multiscale", "ExactGradient", "ALDI", "EKS", "EKI", "UKI", "UKS", "CBS", "PCN"]
COMMANDS = ["fastslow", *(f"fastslow {name}" for name in ("solve", "run", "resume", "fit", "reproduce"))]
COMMANDS += ["fastslow-dashboard"]

# The members that the manual names.
MEMBERS = {
    "Problem": "data evaluate forward from_potential names potential prior start dim",
    "Run": "advance burn_in changes checkpoint checkpoint_every close estimates evaluations failures message "
    "method path path_evaluations path_limit path_steps position problem save seed stable_dt start status "
    "steps __enter__",
    "estimates": "count cov ess first_step mean samples sd",
    "failures": "counts examples report summary __len__",
    "failure": "parameters detail kind",
    "result": "budget converged cov ess evaluations failures goal interval laplace_cov map mean names problem "
    "ran resume rhat samples save sd seed to_arviz to_dataframe to_dict warnings",
    "ExactGradient": "like",
    "GaussianFit": "cov evaluations mean source",
    "suggestion": "settings reasons notes method evaluations",
    "Sweep": "band best cost evaluations method_at reference_label run settings stability_boundary statuses "
    "to_csv",
    "band": "low median high",
    "Rates": "run to_csv __getitem__",
    "rate": "values gaps slope slope_error predicted",
    "coupled_paths": "times multiscale limit gaps",
}


def plain(value):
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if value is None or isinstance(value, bool | int | str):
        return value
    return value if isinstance(value, float) and abs(value) < float("inf") else repr(value)


def arguments_of(function):
    return [
        {"name": name, "kind": argument.kind.name}
        | ({} if argument.default is argument.empty else {"default": plain(argument.default)})
        for name, argument in inspect.signature(function).parameters.items()
    ]


def settings_of(method):
    described = {}
    for name, setting in method.param.objects().items():
        if name != "name":
            described[name] = {"default": plain(setting.default)}
            if getattr(setting, "objects", None):
                described[name]["choices"] = list(setting.objects)
            if getattr(setting, "bounds", None):
                described[name]["bounds"] = [None if b in (None, float("inf")) else b for b in setting.bounds]
    return described


def public_objects():
    found = {name: getattr(fs, name) for name in fs.__all__}
    for module in ("problems", "studies"):
        found |= {f"{module}.{name}": getattr(found[module], name) for name in found[module].__all__}
    return found


def examples():
    """One of each kind of object that the manual describes."""
    problem = fs.problems.elliptic()
    run = fs.Run(problem, fs.Multiscale()).advance(20)
    failing = fs.Problem(lambda x: x if x[0] < 1.005 else None, [0.0], noise_sd=1, start=[1.0])
    failures = fs.Run(failing, fs.PCN(preconditioner=[[1.0]])).advance(30).failures
    sweep = fs.studies.Sweep(problem, {"sigma": [0.01, 0.1]}, fs.Multiscale(nu=0), budget=90, seeds=1)
    sweep.run()
    rates = fs.studies.Rates(replicas=2, names=["J"]).run()
    return {
        "Problem": problem,
        "Run": run,
        "estimates": run.estimates,
        "failures": failures,
        "failure": failures.examples[0],
        "result": fs.solve(problem, goal="map"),
        "ExactGradient": fs.ExactGradient(),
        "GaussianFit": fs.precondition(problem),
        "suggestion": fs.studies.suggest(problem, "map", trial_calls=100),
        "Sweep": sweep,
        "band": sweep.band("error"),
        "Rates": rates,
        "rate": rates["J"],
        "coupled_paths": fs.studies.coupled_paths(duration=0.1),
    }


def members_of(example, names):
    """A method's arguments, or None for a value."""
    found = {name: getattr(example, name) for name in names if hasattr(example, name)}
    return {name: arguments_of(value) if inspect.ismethod(value) else None for name, value in found.items()}


def flags_of(command):
    """The flags that begin a row of `--help`, and not those that a description mentions."""
    text = re.sub(r"\x1b\[[\d;]*m", "", call(*command.split(), "--help").stdout)
    rows = re.findall(r"^\W{1,3} (?:[* ]  )?((?:-[\w-]+[ ,/]+)+)", text, re.MULTILINE)
    return sorted(set(re.findall(r"-[\w-]+", " ".join(rows))))


def describe():
    objects = public_objects()
    errors = {name: value for name, value in objects.items() if name.endswith(("Error", "Warning"))}
    return {
        "names": sorted(objects),
        "arguments": {
            name: arguments_of(value)
            for name, value in objects.items()
            if callable(value) and name not in (*errors, *METHODS)
        },
        "errors": {
            name: [base.__name__ for base in error.__mro__ if base.__module__ == "builtins"]
            for name, error in errors.items()
        },
        "settings": {name: settings_of(objects[name]) for name in METHODS},
        "members": {name: members_of(value, MEMBERS[name].split()) for name, value in examples().items()},
        "flags": {command: flags_of(command) for command in COMMANDS},
    }

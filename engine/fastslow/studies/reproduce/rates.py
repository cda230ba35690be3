"""The convergence theorems, on the torus."""

from fastslow.figures.axes import Axis, linear_axis
from fastslow.figures.backends import Figure
from fastslow.figures.comparison import curves_plot
from fastslow.figures.layers import FULL_WIDTH, layout
from fastslow.studies.convergence import LADDERS, Rates, coupled_paths, refined
from fastslow.studies.plots import slope_plot
from fastslow.studies.reproduce.claims import Basis, Quantity, Section
from fastslow.studies.reproduce.runner import Runner

DURATION = 2  # of the paths that are drawn


def run(runner: Runner) -> Section:
    # The rates are limits, and the settings are finite: that takes up to a tenth of a slope from the tolerance.
    replicas, tolerance = runner.size(((24, 40), 0.25), ((120, 120), 0.2))
    studies = [
        Rates(nu, replicas[nu], runner.seed()).run(runner.stage(nu / 2, (nu + 1) / 2), threads=1)
        for nu in (0, 1)
    ]
    claims = [
        Quantity(
            f"rate-{rate.name}{suffix}",
            f"The slope of the gap against {rate.label}, at ν = {study.nu},",
            rate.slope,
            LADDERS[rate.name].in_words,
        ).near(rate.predicted, tolerance * abs(rate.predicted), Basis.THEORY)
        for study, suffix in zip(studies, ("", "-sampling"), strict=True)
        for rate in study.all()
    ]
    seed = runner.seed()
    return Section(
        "Rates of convergence on the torus",
        "The additive variant against its exact-gradient limit, both driven by the same noise, up to time 1. "
        f"The gap is the largest root-mean-square distance over time, from {replicas[0]} replicas at ν = 0 "
        f"and {replicas[1]} at ν = 1. The paper proves bounds on the gap, and does not plot it.",
        claims,
        [
            ("A path and its limit merge as σ, δ and Δ shrink, at ν = 1.", lambda: _paths(seed)),
            ("The gap against each setting, with its standard error.", lambda: _slopes(studies)),
        ],
    )


def _paths(seed: int) -> Figure:
    pairs = [coupled_paths(refined(level), seed, DURATION) for level in (0, 2, 4)]
    up = linear_axis("θ₁", *(path[:, 0] for pair in pairs for path in (pair.multiscale, pair.limit)))
    plots = [
        curves_plot(
            pair.times,
            {"multiscale": pair.multiscale[:, 0], "limit": pair.limit[:, 0]},
            (Axis("time", 0, DURATION), up),
            f"σ = {pair.method.sigma:g}, δ = {pair.method.delta:.2g}, Δ = {pair.method.dt:.1g}",
            FULL_WIDTH / len(pairs),
        )
        for pair in pairs
    ]
    return layout(plots, len(plots))


def _slopes(studies: list[Rates]) -> Figure:
    return layout(
        [slope_plot(name, each[name], f"ν = {each.nu}: slope") for name in LADDERS for each in studies], 2
    )

"""The convergence theorems, on the torus."""

from typing import TYPE_CHECKING

from fastslow.studies.convergence import Rates, coupled_paths, refined
from fastslow.studies.reproduce.claims import Estimate, Section, near
from fastslow.studies.reproduce.drawing import COLOURS, panels
from fastslow.studies.reproduce.lab import Lab

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PREDICTED = {"dt": "½", "delta": "1", "sigma": "2", "J": "−½"}
NOT_YET_ASYMPTOTIC = 0.1  # of the slope: the rates are limits, and the settings are finite


def run(lab: Lab) -> Section:
    replicas = lab.size((24, 16), (120, 120))  # at ν = 0 and 1
    studies = [
        Rates(nu, replicas[nu], lab.seed()).run(lab.stage(nu / 2, (nu + 1) / 2), threads=1) for nu in (0, 1)
    ]
    claims = [
        near(
            f"rate-{rate.name}{suffix}",
            f"Slope of the gap against {rate.label}, at ν = {study.nu}",
            rate.predicted,
            Estimate(rate.slope, rate.slope_error),
            NOT_YET_ASYMPTOTIC * abs(rate.predicted),
            widest=0.35 * abs(rate.predicted),
            paper=PREDICTED[rate.name],
        )
        for study, suffix in zip(studies, ("", "-sampling"), strict=True)
        for rate in study.all()
    ]
    seed = lab.seed()
    return Section(
        "Rates of convergence on the torus",
        "The additive variant against its exact-gradient limit, both driven by the same noise, up to time 1. "
        f"The gap is the largest root-mean-square distance over time, from {replicas[0]} replicas at ν = 0 "
        f"and {replicas[1]} at ν = 1. The paper proves "
        "bounds on the gap, and does not plot it.",
        claims,
        [
            ("A path and its limit merge as σ, δ and Δ shrink, at ν = 1.", lambda: _paths(seed)),
            (
                "The gap against each setting. Lines have the predicted slope, and the legends give the "
                "fitted one.",
                lambda: _slopes(studies),
            ),
        ],
    )


def _paths(seed: int) -> "Figure":
    figure, row = panels(3, 3.0, sharey=True)
    for axes, level in zip(row, (0, 2, 4), strict=True):
        pair = coupled_paths(refined(level), seed, duration=2)
        axes.plot(pair.times, pair.limit[:, 0], color="0.15", linewidth=1.6, label="limit")
        axes.plot(pair.times, pair.multiscale[:, 0], color="#E69F00", linewidth=1, label="multiscale")
        axes.set_title(
            f"σ = {pair.method.sigma:g}, δ = {pair.method.delta:.2g}, Δ = {pair.method.dt:.1g}", size=10
        )
        axes.set_xlabel("time")
    row[0].set_ylabel("θ₁")
    row[0].legend(frameon=False)
    return figure


def _slopes(studies: list[Rates]) -> "Figure":
    figure, row = panels(4, 3.3, sharey=True)
    for study, colour, marker in zip(studies, COLOURS, "os", strict=False):
        for axes, rate in zip(row, study.all(), strict=True):
            label = f"ν = {study.nu}: {rate.slope:.2f} ± {rate.slope_error:.2f}"
            axes.errorbar(
                rate.values, rate.gaps, rate.gap_errors, fmt=marker, color=colour, ms=4, label=label
            )
            axes.loglog(rate.values, rate.line(rate.predicted), color=colour, linewidth=0.8)
            axes.set(xlabel=rate.label, title=f"predicted {PREDICTED[rate.name]}")
            ends = rate.values[[0, -1]]
            axes.set_xticks(ends, [f"{value:.3g}" if value > 1 else f"{value:.2g}" for value in ends])
            axes.set_xticks([], minor=True)
            axes.legend(frameon=False, fontsize=8, loc="lower center", handletextpad=0.1)
    row[0].set(ylabel="gap", ylim=(row[0].get_ylim()[0] / 2.5, None))
    return figure

"""The update rule as plain HTML with the present term lit, and a sentence on that term."""

import math

from fastslow.studies.snapshots.anatomy import Step
from fastslow_dashboard.components.values import as_text
from fastslow_dashboard.pages.anatomy.state import ASIDE, ORDER

TITLES = {
    "explorers": "Send out the explorers",
    "slopes": "Measure a slope at each",
    "pulls": "Each one pulls or pushes",
    "sum": "Add up the pulls",
    "noise": "Add the noise",
    "move": "Move θ",
    "drift": "Let the explorers drift",
    ASIDE: "Or take the implicit step",
}
XI, S, Z = (f"<i>{letter}<sub>j</sub></i>" for letter in "ξsz")
SIGMA = '<span class="sum">Σ<sub><i>j</i></sub></span>'
PLUS = "<sup>+</sup>"
# Drawn, because a font's own sign stretches over a fraction only where a mathematics font is installed.
ROOT_SIGN = (
    '<svg viewBox="0 0 10 20" preserveAspectRatio="none" role="img" aria-label="the root of">'
    '<path d="M0 13l2-1.5 3.5 8.5L10 0"/></svg>'
)
SYMBOLS = (
    '<p class="muted">r is the misfit to data and prior, Φ&nbsp;= ½|r|², and a&nbsp;=&nbsp;exp(−Δ/δ²).</p>'
)
IMPLICIT_SYMBOLS = (
    '<p class="muted">The q are the first n&nbsp;=&nbsp;min(J,&nbsp;2) directions made orthonormal, and '
    "h&nbsp;=&nbsp;2Δ/n. This step is not in the paper.</p>"
)


def number(value: float, sign: bool = False) -> str:
    text = f"{float(f'{value:.2g}'):,.0f}" if 10 <= abs(value) < 1e6 else as_text(float(f"{value:.2g}"))
    return ("+" if sign and value > 0 else "") + text.replace("-", "−")


def times(factor: float) -> str:
    return f"{number(factor)}×"


def equations(phase: str) -> str:
    def term(html: str, *phases: str) -> str:
        return f'<span class="term{" lit" if phase in phases else ""}">{html}</span>'

    if phase == ASIDE:
        q, M = "<i>q<sub>j</sub></i>", "<i>M</i>"
        secant = _over(f"<i>r</i>(<i>θ</i> + <i>σ</i>{q}) − <i>r</i>(<i>θ</i>)", "<i>σ</i>")
        relaxed = term(f"{M}<sup>−1</sup>(<i>I</i> − e<sup>−<i>hM</i></sup>)", ASIDE)
        rows = [
            ("<i>D<sub>j</sub></i>", secant),
            (M, "<i>DD</i><sup>T</sup>"),
            ("<i>z</i>", f"− {relaxed} <i>D r</i>(<i>θ</i>) + noise"),
            (f"<i>θ</i>{PLUS}", f"<i>θ</i> + {SIGMA}{Z} {q}"),
        ]
        return _rule(rows) + IMPLICIT_SYMBOLS
    explorer = term(f"<i>θ</i> + <i>σ</i>{XI}", "explorers")
    slope = _over(f"⟨<i>r</i>({explorer}) − <i>r</i>(<i>θ</i>), <i>r</i>(<i>θ</i>)⟩", "<i>σ</i>")
    pulls = f"− {_over('Δ', '<i>J</i>')}{SIGMA}{term(f'{S} {XI}', 'pulls')}"
    noise = f"+ <i>ν</i>{_root(_over('2Δ', '<i>J</i>'))}{SIGMA}{Z} {XI}"
    drift = f"<i>a</i> {XI} + {_root('1 − <i>a</i><sup>2</sup>')} <i>N</i>(0, <i>I</i>)"
    rows = [
        (term(S, "slopes"), term(slope, "slopes")),
        (
            term(f"<i>θ</i>{PLUS}", "move"),
            term(f"<i>θ</i> {term(pulls, 'sum')} {term(noise, 'noise')}", "move"),
        ),
        (term(f"{XI}{PLUS}", "drift"), term(drift, "drift")),
    ]
    return _rule(rows) + SYMBOLS


def _rule(rows: list[tuple[str, str]]) -> str:
    cells = "".join(f"<div>{left} =</div><div>{right}</div>" for left, right in rows)
    return f'<div class="rule" role="group" aria-label="The update rule">{cells}</div>'


def commentary(step: Step, phase: str) -> str:
    count = "" if phase == ASIDE else f"{ORDER.index(phase) + 1}. "
    heading = f"{count}{TITLES[phase]} <small>step {step.number:,}</small>"
    return f'<div class="said"><h2>{heading}</h2><p>{_sentence(step, phase)}</p></div>'


def _sentence(step: Step, phase: str) -> str:
    J, nu = step.method.J, step.method.nu
    if phase == "explorers":
        who = "One explorer stands" if J == 1 else f"{J} explorers stand"
        return (
            f"{who} about σ = {number(step.method.sigma)} from θ, in random directions {XI}. The model is "
            f"run there and at θ: <b>{J + 1} calls</b>, the whole cost of the step, and no derivative."
        )
    if phase == "slopes":
        uphill, downhill = (step.slopes > 0).sum(), (step.slopes < 0).sum()
        return (
            f"Rise over run: how much worse the fit gets toward each explorer. Here <b>{uphill} uphill</b> "
            f"and <b>{downhill} downhill</b>. Along a contour the slope is nearly zero."
        )
    if phase == "pulls":
        return (
            "An explorer that is downhill <b>pulls</b> θ toward itself, and one that is uphill <b>pushes</b> "
            "it away. The steeper its slope, the longer its arrow. Each acts only along its own line."
        )
    if phase == "sum":
        return _verdict(step)
    if phase == ASIDE:
        here, explicit, implicit = (
            number(phi) if math.isfinite(phi) else "∞" for phi in step.implicit.potentials
        )
        return (
            f"The explorers also give the curvature <i>M</i>. From Φ = {here}, the explicit step goes to "
            f"<b>{explicit}</b> and the implicit one to <b>{implicit}</b>. <b>Raise Δ</b>: one grows without "
            "end, and the other follows the thin line to the bottom of its linear model."
        )
    if phase == "noise":
        if not nu:
            return "At ν = 0 there is <b>no noise</b>, so θ only seeks a minimum of Φ. Raise ν to sample."
        return (
            "Each explorer adds a random kick along its own line. The kicks keep θ from settling, so that it "
            "<b>samples</b> instead. The shaded region holds most of the outcomes that they could have had."
        )
    if phase == "move":
        drift, noise = (number(math.hypot(*part)) for part in (step.drift, step.noise))
        return (
            f"θ moves by the sum of the pulls (length <b>{drift}</b>) and the noise (length <b>{noise}</b>), "
            "and takes its explorers along. The first grows as Δ, the second as √Δ."
        )
    if step.memory < 0.005:
        return (
            "Here <i>a</i> is <b>nearly 0</b>: the explorers forget their directions and are drawn afresh, "
            "so this step's error is not repeated. Raise δ to give them a memory."
        )
    lifetime = number(step.method.delta**2 / step.method.dt)
    return (
        f"Each direction keeps <i>a</i> = <b>{step.memory:.0%}</b> of itself, so it lasts about δ²/Δ = "
        f"<b>{lifetime} steps</b>. The faster the explorers turn, the sooner their errors average out."
    )


def _verdict(step: Step) -> str:
    if math.isnan(step.angle) or math.isnan(step.typical_angle):
        return "The true gradient or the sum is <b>zero</b> here, so there is no direction to compare."
    return (
        f"Laid end to end, the pulls point <b>{step.angle:.0f}°</b> from the true gradient step, at "
        f"<b>{number(step.length_ratio)} times</b> its length. The specks are the sums from "
        f"{len(step.others)} other draws of the explorers: typically <b>{step.typical_angle:.0f}°</b> off."
    )


def _over(top: str, bottom: str) -> str:
    return f'<span class="over"><span>{top}</span><span>{bottom}</span></span>'


def _root(inside: str) -> str:
    return f'<span class="root">{ROOT_SIGN}<span>{inside}</span></span>'

"""A reproduction as one HTML page, or as text."""

import math

import fastslow
from fastslow.core.arrays import Progress
from fastslow.figures import html_report as html
from fastslow.studies.reproduce.claims import STANDARD_ERRORS, Claim
from fastslow.studies.reproduce.experiments import Reproduction

PAPER = (
    "G. A. Pavliotis, A. M. Stuart and U. Vaes, “Derivative-free Bayesian Inversion Using Multiscale "
    "Dynamics”, SIAM Journal on Applied Dynamical Systems, 2022"
)
QUICK = (
    "Quick run: Darcy flow is shortened and on mesh 10, and the other experiments use fewer seeds and "
    "shorter ensemble runs, so tolerances are wider. Leave out --quick for the paper's sizes."
)


def as_html(result: Reproduction, progress: Progress | None = None) -> str:
    failed = [claim for claim in result.claims if not claim.holds]
    parts = [html.warning(QUICK)] if result.quick else []
    parts += [
        (html.warning if failed else html.paragraph)(result.verdict),
        *([html.bullets(f"{claim.id}: {claim.claim}" for claim in failed)] if failed else []),
        html.paragraph(
            f"The experiments are those of {PAPER}, with three more that test its arguments. Every measured "
            f"value was computed in this run, by fastslow {fastslow.__version__} with seed {result.seed}, in "
            f"{result.seconds:.0f} s."
        ),
        html.paragraph(
            "A claim holds if our value lies in the accepted range. For a random quantity that is the "
            f"expected value, give or take {STANDARD_ERRORS:g} standard errors of this run and whatever the "
            "expected value leaves open by its rounding or a known bias. Expected values come from "
            "quadrature, theory or independent long runs. Where one is not the paper's, the table says so "
            "and the reason follows it."
        ),
    ]
    for done, section in enumerate(result.sections):
        header = ["Claim", "Paper", "Expected", "Ours", "Accepted", "Verdict"]
        parts += [html.heading(section.title), html.paragraph(section.setting)]
        parts.append(html.table(header, [_row(claim) for claim in section.claims]))
        for caption, draw in section.figures:
            if progress is not None:
                progress(done / len(result.sections), "drawing")
            parts.append(html.image(draw(), caption))
        if section.differences:
            parts += [html.paragraph("Where we differ from the paper:"), html.bullets(section.differences)]
    return html.page("The paper, reproduced" + (" (quick run)" if result.quick else ""), parts)


def as_text(result: Reproduction) -> str:
    lines = [f"{'':6}{'id':27}{'expected':>10}{'ours':>11}  accepted"]
    for claim in result.claims:
        note = f"  (the paper has {claim.paper})" if claim.differs else ""
        values = f"{_number(claim.expected):>10}{_number(claim.measured):>11}  {_accepted(claim)}"
        lines.append(f"{'holds' if claim.holds else 'FAILS':6}{claim.id:27}{values}{note}")
    return "\n".join([*lines, "", result.verdict, *([QUICK] if result.quick else [])])


def _row(claim: Claim) -> list[str]:
    verdict = "✓\u00a0holds" if claim.holds else "✗\u00a0FAILS"
    verdict += ", but differs from the paper" if claim.differs and claim.holds else ""
    figures = _number(claim.expected), _number(claim.measured), _accepted(claim)
    # Unlike a hyphen, a true minus sign lets no line break inside a number.
    unbroken = [text.replace("-", "−").replace(" ", "\u00a0") for text in figures]
    return [claim.claim, claim.paper, *unbroken, verdict]


def _accepted(claim: Claim) -> str:
    if math.isinf(claim.low):
        return f"at most {_number(claim.high)}"
    if math.isinf(claim.high):
        return f"at least {_number(claim.low)}"
    return f"{_number(claim.low)} to {_number(claim.high)}"


def _number(value: float) -> str:
    size = abs(value)
    return f"{value:.1e}" if 0 < size < 1e-3 else f"{value:.{3 if size < 0.1 else 4 if size < 100 else 6}g}"

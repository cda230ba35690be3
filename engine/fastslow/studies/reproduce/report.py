"""A reproduction as one HTML page, or as text."""

import math

import fastslow
from fastslow.core.arrays import Progress
from fastslow.core.console import aligned
from fastslow.figures import html_report as html
from fastslow.figures.backends import as_image
from fastslow.studies.reproduce.claims import Claim, number
from fastslow.studies.reproduce.experiments import Reproduction

PAPER = (
    "G. A. Pavliotis, A. M. Stuart and U. Vaes, “Derivative-free Bayesian Inversion Using Multiscale "
    "Dynamics”, SIAM Journal on Applied Dynamical Systems, 2022"
)
QUICK = (
    "Quick run: Darcy flow is shortened and on mesh 10, and the other experiments use fewer seeds and "
    "shorter runs, so the rates are judged less strictly. Leave out --quick for the paper's sizes."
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
            "A claim holds if our value lies in the range that it states. Its basis says where the expected "
            "value comes from: the paper; theory; an independent answer, such as quadrature or a long exact "
            "chain; or our own earlier result, which shows only that nothing has changed. Where a value is not "
            "the paper's, the table says so and the reason follows it."
        ),
    ]
    for done, section in enumerate(result.sections):
        header = ["Claim", "Basis", "Paper", "Expected", "Ours", "Accepted", "Verdict"]
        parts += [html.heading(section.title), html.paragraph(section.setting)]
        parts.append(html.table(header, [_row(claim) for claim in section.claims]))
        for caption, draw in section.figures:
            if progress is not None:
                progress(done / len(result.sections), "drawing")
            parts.append(html.image(as_image(draw()), caption))
        if section.differences:
            parts += [html.paragraph("Where we differ from the paper:"), html.bullets(section.differences)]
    return html.page("The paper, reproduced" + (" (quick run)" if result.quick else ""), parts)


def as_text(result: Reproduction) -> str:
    rows = [
        (claim.id, number(claim.expected), number(claim.measured), _accepted(claim))
        for claim in result.claims
    ]
    header, *figures = aligned([("id", "expected", "ours", "accepted"), *rows])
    lines = [f"{'':6}{header}  basis"]
    for claim, line in zip(result.claims, figures, strict=True):
        note = f"  (the paper has {claim.paper})" if claim.differs else ""
        lines.append(f"{'holds' if claim.holds else 'FAILS':6}{line}  {claim.basis}{note}")
    return "\n".join([*lines, "", result.verdict, *([QUICK] if result.quick else [])])


def _row(claim: Claim) -> list[str]:
    verdict = "✓\u00a0holds" if claim.holds else "✗\u00a0FAILS"
    verdict += ", but differs from the paper" if claim.differs and claim.holds else ""
    figures = number(claim.expected), number(claim.measured), _accepted(claim)
    # Unlike a hyphen, a true minus sign lets no line break inside a number.
    unbroken = [text.replace("-", "−").replace(" ", "\u00a0") for text in figures]
    return [claim.claim, claim.basis, claim.paper, *unbroken, verdict]


def _accepted(claim: Claim) -> str:
    if math.isinf(claim.low):
        return f"at most {number(claim.high)}"
    if math.isinf(claim.high):
        return f"at least {number(claim.low)}"
    return f"{number(claim.low)} to {number(claim.high)}"

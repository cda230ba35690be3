"""The Explore page's words and figures."""

import math
from html import escape
from typing import Any

from fastslow.core.wording import joined
from fastslow.methods.multiscale import NONLINEAR
from fastslow.running.preconditioning import expected_cost
from fastslow.studies.snapshots.posterior import Moments, Posterior
from fastslow_dashboard.components.text import banner, table
from fastslow_dashboard.components.values import as_text
from fastslow_dashboard.components.wording import brief
from fastslow_dashboard.pages.explore.messages import Details, Frame
from fastslow_dashboard.pages.recipes import BY_HAND, PRECONDITIONERS, Recipe
from fastslow_dashboard.plots.style import GREEN, ORANGE, VERMILION

ENOUGH_SAMPLES = 400
ENOUGH_CROSSINGS = 200
AGREED = 1.05  # R-hat
FAR_APART = 0.15  # in total variation, beyond what smoothing and 400 samples explain


def setting_text(method: Any, name: str, value: Any) -> str:
    shown = ("on" if value else "off") if isinstance(value, bool) else as_text(value) or "none"
    return f"{method.param[name].label} = {shown}"


def tell_apart(recipes: list[Recipe]) -> list[str]:
    """A label for each run, from whatever differs between them."""
    sources = {key: title for title, key in PRECONDITIONERS.items()} | {BY_HAND: "your hand"}
    facts = [
        {"method": recipe.kind.title}
        | {name: setting_text(recipe.kind, name, value) for name, value in recipe.final_settings.items()}
        | {"K": "no K" if recipe.source == "none" else f"K from {sources.get(recipe.source, 'a file')}"}
        | {"seed": f"seed {recipe.seed}"}
        | {
            "start": "usual start"
            if recipe.start is None
            else f"from ({', '.join(f'{x:.3g}' for x in recipe.start[:3])})"
        }
        for recipe in recipes
    ]
    differing = {
        name for name in set().union(*facts) if len({fact[name] for fact in facts if name in fact}) > 1
    }
    return [", ".join([text for name, text in fact.items() if name in differing][:3]) for fact in facts]


def cost(recipe: Recipe) -> str:
    """Before anything is spent."""
    said = "Press Play to start. No model call is made until you do."
    if recipe.source == "gauss-newton":
        said += f" Finding K comes first: about {expected_cost(recipe.problem, recipe.source):,} calls."
    return said


def unlinked(runs: list[str]) -> str:
    return (
        f"The link leaves out {joined(runs)}: there are too many changes for an address to hold. "
        "Save and reopen keeps a run whole."
    )


def tiles(frame: Frame) -> str:
    pairs = (
        (f"{frame.steps:,}", "steps"),
        (f"{frame.calls:,}", "model calls"),
        (_rounded(frame.rate), "steps a second"),
    )
    return (
        '<div class="tiles">'
        + "".join(f"<div><b>{value}</b><span>{name}</span></div>" for value, name in pairs)
        + "</div>"
    )


def figures(frame: Frame, details: Details, names: tuple[str, ...], dt: float | None) -> str:
    posterior, truth = details.posterior, details.truth
    rows = zip(
        _moment_names(names),
        _moment_cells(posterior.moments, names),
        _moment_cells(posterior.true_moments, names),
        strict=True,
    )
    reference = "Truth" if truth is None or truth.exact else "Reference"
    parts = [table(["", "This run", reference], rows)]
    facts = []
    if posterior.ess is not None:
        facts.append(f"<b>{posterior.ess:,.0f}</b> effective samples since step {details.since:,}")
    if posterior.crossings is not None and posterior.shares is not None:
        shares = " / ".join(f"{share:.0%}" for share in posterior.shares)
        facts.append(f"<b>{posterior.crossings:,}</b> mode crossings; time {shares}")
    if "acceptance" in details.statistics:
        facts.append(f"<b>{details.statistics['acceptance']:.0%}</b> of proposals accepted")
    if shortened := details.statistics.get("shortened"):
        facts.append(f"<b>{shortened:,.0f}</b> overshooting steps were shortened")
    if frame.setup_calls:
        facts.append(f"K cost <b>{frame.setup_calls:,}</b> of the model calls")
    parts.append(f"<p>{'<br>'.join(facts)}</p>")
    parts.append(stability(frame, details, dt))
    said, kind = _verdict(posterior, truth is not None and truth.exact)
    if kind == "good" and frame.doubt:
        said, kind = "Well mixed, but in doubt: see the warning.", "warning"
    parts.append(banner(said, kind))
    return f'<div class="figures">{"".join(parts)}</div>'


def stability(frame: Frame, details: Details, dt: float | None) -> str:
    # The limit holds near the MAP, and would falsely reassure a run that has diverged below it.
    limit = details.stability_limit
    if details.implicit:
        return _implicit_gauge(dt, limit, details.statistics.get("nonlinearity"))
    if limit is not None and dt is not None and (frame.stable_dt is None or dt >= limit):
        return _gauge(dt, limit)
    return ""


def agreement(details: Details) -> str:
    if details.agreement is None:
        return "Agreement needs several chains"
    if not len(details.agreement.rhat):
        return "Agreement: too early to say"
    rhat = details.agreement.rhat[-1]
    return f"R-hat {brief(rhat, 3)}: the chains {'agree' if rhat < AGREED else 'differ'}"


def looking_back(step: int, calls: int) -> str:
    return (
        f"This is the stored path at step {step:,}. Playing on runs it again to here: {calls:,} model calls."
    )


def _verdict(posterior: Posterior, exact: bool) -> tuple[str, str]:
    apart, miss = exact and (posterior.distance or 0) > FAR_APART, posterior.miss
    if posterior.samples is None and apart:
        return "A Gaussian does not fit this posterior.", "warning"
    if posterior.samples is None and miss:
        return f"This Gaussian is off: {miss}.", "warning"
    if posterior.ess is None:
        return "", "info"
    if posterior.crossings is not None and posterior.crossings < ENOUGH_CROSSINGS:
        return "Not converged: too few crossings to weigh the modes.", "warning"
    if posterior.ess < ENOUGH_SAMPLES:
        return f"Not converged yet: under {ENOUGH_SAMPLES} effective samples.", "warning"
    if miss:
        return f"Well mixed, but off the {'truth' if exact else 'reference'}: {miss}.", "warning"
    if apart:
        return "Well mixed, but visibly off the truth.", "warning"
    return "Well mixed" + (", and near the truth." if exact else "."), "good"


def _gauge(dt: float, limit: float) -> str:
    share = dt / limit if limit else math.inf
    return (
        '<p title="The limit of mean-square stability, from the curvature at the MAP">'
        f"Δ is {_amount(share)} its stability limit, {limit:.2g}</p>{_bar(share)}"
    )


def _implicit_gauge(dt: float | None, limit: float | None, nonlinearity: float | None) -> str:
    """What limits Δ here is bias, and only when sampling without the adjustment."""
    beyond = f" Δ is {_amount(dt / limit)} the explicit limit." if dt and limit and limit < math.inf else ""
    if nonlinearity is None:
        return f"<p>Stable at any Δ.{beyond}</p>"
    share = nonlinearity / NONLINEAR
    return (
        f'<p title="The mean gap between Φ after a step and what the linear model promised; the limit is {NONLINEAR}">'
        f"Stable at any Δ. Nonlinearity is {_amount(round(share, 2))} its limit for unbiased samples</p>{_bar(share)}"
    )


def _amount(share: float) -> str:
    if share == 0 or 0.01 <= share < 2:
        return f"<b>{share:.0%}</b> of"
    return f"<b>{_rounded(share) if 10 <= share < 1e7 else f'{share:.2g}'}</b> times"


def _bar(share: float) -> str:
    colour = GREEN if share < 0.5 else ORANGE if share < 1 else VERMILION
    return (
        f'<div class="gauge"><div style="width:{100 * min(share, 1):.0f}%;background:{colour}"></div></div>'
    )


def _moment_names(names: tuple[str, ...]) -> list[str]:
    labels = [f"{kind} {name}" for kind in ("mean", "var") for name in names]
    return [*labels, "covariance"] if len(names) == 2 else labels


def _moment_cells(moments: Moments | None, names: tuple[str, ...]) -> list[str]:
    if moments is None:
        return ["–"] * len(_moment_names(names))
    n = len(names)
    sds = abs(moments.cov.diagonal()[:n]) ** 0.5

    def shown(value: float, scale: float, digits: int) -> str:
        return f"{0 if abs(value) < 1e-9 * scale else value:.{digits}g}"  # quadrature's zero is not quite one

    cells = [shown(mean, sd, 5) for mean, sd in zip(moments.mean, sds, strict=False)]
    cells += [f"{sd**2:.3g}" for sd in sds]
    return [*cells, shown(moments.cov[0, 1], sds.prod(), 3)] if n == 2 else cells


def _rounded(rate: float) -> str:
    return f"{float(f'{rate:.2g}'):,.0f}" if rate >= 10 else f"{rate:.1f}".removesuffix(".0")


def reference_note(details: Details) -> str:
    truth = details.truth
    if truth is None or truth.exact:
        return ""
    return f'<div class="muted">There is no exact truth here. Reference: {escape(truth.label)}.</div>'

"""The words and figures of the preconditioning view."""

from fastslow.core.errors import InputError
from fastslow.core.wording import counted
from fastslow.running.preconditioning import SOURCES, expected_cost
from fastslow.studies.conditioning import calls_to_hold, held_error
from fastslow.studies.snapshots.paths import ThinnedPath
from fastslow_dashboard.components.text import banner, muted, table
from fastslow_dashboard.components.wording import FEWEST_EFFECTIVE, brief
from fastslow_dashboard.pages.compare.preconditioning.work import Plan, Snapshot
from fastslow_dashboard.pages.recipes import fit_source

CLEAR = 1.2  # a ratio of costs that luck would not explain
FAR = 10  # a ratio of errors that sets two runs apart
NEAR = 0.25  # of the first error: a run that cannot hold this has not been drawn to the MAP
LABELS = "Without K", "With K"


def cost(plan: Plan, own: bool) -> str:
    """Before anything is spent."""
    source, settings = fit_source(plan.source)
    try:
        parts = [f"about {expected_cost(plan.problem, source, **settings):,} model calls for K"]
    except InputError as error:
        return str(error)
    if own and source != "gauss-newton":
        parts.append(f"about {expected_cost(plan.problem, 'gauss-newton'):,} for a Gauss-Newton reference")
    if own:
        parts.append("a few for the curvature at the start")
    runs = (plan.J + 1) * sum(plan.steps)
    again = (
        " A run that diverges starts again with half the step, which costs more." if None in plan.dts else ""
    )
    bill = f"It takes {', '.join(parts)}, and {runs:,} for the two runs."
    return f"No model call is made until you press Play. {bill}{again}"


def verdict(snapshot: Snapshot) -> str:
    sides = snapshot.sides
    troubles = [f"{label}: {side.trouble}" for label, side in zip(LABELS, sides, strict=True) if side.trouble]
    if troubles:
        return banner("\n".join(troubles), "error" if any(side.diverged for side in sides) else "warning")
    if not snapshot.finished:
        before, after = (brief(number, 3) for number in snapshot.found.numbers)
        without, with_k = snapshot.plan.steps
        return banner(
            f"{counted(without, 'step')} without K against {with_k:,} with it, from the same start and seed.\n"
            f"K cost {snapshot.found.calls:,} model calls, and takes the condition number "
            f"from {before} to {after}."
        )
    return banner(*(_sampled(snapshot) if snapshot.plan.nu else _descended(snapshot)))


def _descended(snapshot: Snapshot) -> tuple[str, str]:
    without, with_k = (side.path for side in snapshot.sides)
    ends = (
        f"After {counted(without.steps[-1], 'step')} without K the error is {brief(without.error[-1])}; "
        f"after {int(with_k.steps[-1]):,} with K it is {brief(with_k.error[-1])}."
    )
    said, kind = _arrived(without, with_k, snapshot.found.calls)
    return f"{ends}\n{said}", kind


def _arrived(without: ThinnedPath, with_k: ThinnedPath, cost: int) -> tuple[str, str]:
    """K pays only if its run comes near the MAP and stays, and is not left behind by the other."""
    plain, helped, near = held_error(without), held_error(with_k), NEAR * without.error[0]
    if helped > near:
        if plain > near:
            return "Neither run has settled near the MAP, so K cannot be judged. Take more steps.", "warning"
        return "Only the run without K settled near the MAP. K does not pay for itself here.", "warning"
    outdone = calls_to_hold(with_k, plain / FAR) if helped <= plain / FAR else None
    error = max(plain, helped)
    first, second = calls_to_hold(without, error), calls_to_hold(with_k, error)
    assert first is not None and second is not None
    if outdone is not None and outdone <= without.calls[-1] and (plain > near or first <= CLEAR * second):
        return (
            f"Without K, {int(without.calls[-1]):,} model calls held it no nearer than {brief(plain)}. "
            f"With it, {outdone:,} came ten times nearer. K pays for itself."
        ), "good"
    if plain > near:
        return (
            "Only the run with K settled near the MAP. Take more steps without K to see what it saves.",
            "info",
        )
    judgement, kind = _worth(first / max(second, 1))
    if kind != "warning" and helped > CLEAR * plain:
        judgement, kind = "But the run without K went on to get nearer. Take more steps with K.", "warning"
    return (
        f"Staying within {brief(error)} took {first:,} model calls without K, and "
        f"{second:,} with it, K's {cost:,} included. {judgement}"
    ), kind


def _sampled(snapshot: Snapshot) -> tuple[str, str]:
    sizes = [side.ess or 0.0 for side in snapshot.sides]
    rates = [1000 * size / side.calls for size, side in zip(sizes, snapshot.sides, strict=True)]
    said = f"Effective samples of the worst parameter: {sizes[0]:,.0f} without K and {sizes[1]:,.0f} with it."
    if min(sizes) < FEWEST_EFFECTIVE:
        return (
            f"{said}\nNot converged: under {FEWEST_EFFECTIVE} cannot be trusted. Take more steps.",
            "warning",
        )
    for label, side in zip(LABELS, snapshot.sides, strict=True):
        if side.miss:
            return f"{said}\n{label}, {side.miss}, so these do not say what K is worth.", "warning"
    judgement, kind = _worth(rates[1] / rates[0])
    return (
        f"{said}\nFor each 1,000 model calls, K's included, that is {brief(rates[0])} "
        f"against {brief(rates[1])}. {judgement}",
        kind,
    )


def _worth(gain: float) -> tuple[str, str]:
    if gain > CLEAR:
        return "K pays for itself.", "good"
    return (
        ("K does not pay for itself here.", "warning")
        if gain < 1 / CLEAR
        else ("K about breaks even.", "info")
    )


def figures(snapshot: Snapshot) -> str:
    found, sides = snapshot.found, snapshot.sides
    rows = [
        ["Condition number", *(brief(number, 3) for number in found.numbers)],
        ["Δ", *(brief(side.dt, 3) for side in sides)],
        ["Steps", *(f"{int(side.path.steps[-1]):,}" for side in sides)],
        ["Model calls in all", *(f"{side.calls:,}" for side in sides)],
        ["Of which for K", "0", f"{found.calls:,}"],
        ["Error to the MAP", *(brief(side.path.error[-1]) for side in sides)],
    ]
    low, high = (brief(ratio, 3) for ratio in found.variance_ratios)
    known = "true" if found.truth.exact else "reference"
    span = f"<b>{low}</b>" if low == high else f"<b>{low}</b> to <b>{high}</b>"
    notes = [
        f"{label}, Δ was unstable and was halved {counted(side.halvings, 'time')}; those calls are counted."
        for label, side in zip(LABELS, sides, strict=True)
        if side.halvings
    ]
    if found.moved:
        notes.append(
            f"The usual start lies on a plateau, which a K from the MAP does not describe, so both runs start "
            f"{found.moved:.0%} of the way to the MAP."
        )
    if (source := snapshot.plan.source) in ("gauss-newton", "implicit"):
        notes.append(f"{SOURCES[source]} finds a mode by itself. Both runs ignore that, and use only its K.")
    if not found.truth.exact:
        notes.append(f"No exact truth here. Reference: {found.truth.label}.")
    return (
        f'<div class="figures">{table(["", "Without K", "With K"], rows)}'
        f"<p>Over all directions, K's variance is {span} times the {known} one.</p>{muted(*notes)}</div>"
    )

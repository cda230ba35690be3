"""What the Field page says."""

from html import escape

from fastslow.core.wording import counted
from fastslow.studies.survey import game
from fastslow.studies.survey.answers import Answer
from fastslow.studies.survey.rivals import Rival
from fastslow.studies.survey.site import Rock
from fastslow_dashboard.components.maps import interval_text
from fastslow_dashboard.components.text import banner, progress_bar
from fastslow_dashboard.pages.field.state import FieldState
from fastslow_dashboard.pages.field.work import EXACT, FIRST, Finding, Surveyor

QUESTION = "How much water reaches the river?"
TITLES = {
    "mean": "Best guess",
    "sd": "Uncertainty",
    "draws": "Possible rocks",
    "worth": "Worth of a well",
    "truth": "True rock",
}
MEANINGS = {
    "mean": "The rock that the wells suggest.",
    "sd": "Dark is where the wells say least.",
    "draws": "Each rock that flickers past fits the wells.",
    "worth": "The share of the forecast's variance that a well would remove.",
    "truth": "Rain drains through sand, and round clay.",
}
RIVALS = {"ours": "Emulator", "plain": "ES-MDA", "localised": "ES-MDA, localised", "multiscale": "Multiscale"}
COLUMNS = RIVALS | {"localised": "… localised"}
# The solver advises someone who writes Python.
ADVICE = {
    "several-modes": "Exact samples would settle it.",
    "search-unsettled": "Raise the budget.",
    "misfit": "This rock is unlike the prior's. Try a shorter length, or more roughness.",
}
PLAINLY = {"emulator-error": "Its own error is still too large. Raise the budget, or take exact samples."}
POOR_COVERAGE = 0.75  # which a rock from the prior seldom falls to


def ours(found: Finding) -> str:
    return "Exact" if found.stage == EXACT else RIVALS["ours"]


def whose(owner: str, count: int) -> str:
    return f"{owner} {counted(count, 'well')}"


def hint(state: FieldState) -> str:
    if state.over:
        return "Your wells are round, and the map's are square."
    if state.playing:
        return f"Click to drill well {len(state.wells) + 1} of {game.WELLS}. There is no moving it."
    if state.view == "rivals" and state.reveals and not state.painting:
        return "A method is right on a cell if its 95% range holds the true rock. Click to drill."
    if state.painting:
        return f"{MEANINGS[state.large]} Drag to paint {state.tool}."
    if state.large == "worth":
        return MEANINGS["worth"]
    return f"{MEANINGS[state.large]} Click to drill." + " Drag a well, or click it away." * bool(state.wells)


def lead(surveyor: Surveyor, found: Finding | None) -> str:
    state = surveyor.state
    if state.view == "rivals":
        return f"<h3>{QUESTION} Each rival has {state.budget} runs.</h3>"
    if state.playing:
        return _score(surveyor)
    said = "Rain soaks into rock that nobody can see. A well reads only how high the water stands."
    if found and found.survey.wells:
        change = found.answer.width / float(found.before.interval[1] - found.before.interval[0]) - 1
        said += f" With 95% probability the answer is <b>{interval_text(found.answer.flux)}</b>"
        said += f": a range {abs(change):.0%} {'wider' if change > 0 else 'narrower'} than before."
    return f"<h3>{QUESTION}</h3><p>{said}</p>"


def _score(surveyor: Surveyor) -> str:
    found, turns = surveyor.settled, surveyor.turns
    if not (surveyor.state.over and found and found.solution and len(turns) > game.WELLS):
        return (
            f"<h3>{QUESTION}</h3><p>You have {game.WELLS} wells, and so has a player who always follows the map of "
            "a well's worth. The narrower forecast wins.</p>"
        )
    yours, theirs = found.answer, turns[-1].answer
    title = ("A draw", "You beat the map", "The map wins")[game.lead(yours, theirs)]
    said = f"Your range is <b>{yours.width:.2f}</b> wide, and the map's <b>{theirs.width:.2f}</b>."
    if not (found.solution.converged and turns[-1].converged):
        title, said = f"{title}, perhaps", f"{said} Not both have converged, so raise the budget."
    return f"<h3>{title}</h3><p>{said} The map chooses well on average, but any one reading can be lucky.</p>"


def verdict(surveyor: Surveyor, truth: Rock | None) -> str:
    if error := next((task.error for task in (*surveyor.tasks, surveyor.hasty) if task.error), ""):
        return banner(error, "error")
    found, settled, job = surveyor.finding, surveyor.settled, surveyor.solving.job
    if not (settled and settled.solution):
        if found and found.stage == FIRST:
            queued = (
                f": the server has {counted(job.behind, 'other')} to do first" if job and job.behind else ""
            )
            return progress_bar(
                f"A first answer, from the {found.answer.runs} runs already made. Not yet checked{queued}"
            )
        said = (
            f"{found.answer.runs} runs have landed" if job and job.partial and found else "Running the model"
        )
        return progress_bar(said, job.fraction if job else None)
    if surveyor.sampling.running and (job := surveyor.sampling.job):
        return progress_bar(f"Exact samples take thousands of runs. {job.label}", job.fraction)
    if not settled.survey.wells:
        return banner("No well yet, so this is the prior: all that is known before any reading.")
    solution, runs = settled.solution, counted(settled.answer.runs, "model run")
    doubts = " ".join(
        PLAINLY.get(each.code) or f"{each.finding} {ADVICE.get(each.code, '')}".strip()
        for each in solution.warnings
        if each.code != "budget"
    )
    if settled.stage == EXACT and solution.result and solution.result.emulated:
        return banner(
            f"There are no exact samples after {runs}. This is still the emulator's answer.", "error"
        )
    if not solution.converged:
        who = "The exact samples have" if settled.stage == EXACT else "The emulator has"
        return banner(f"{who} not converged after {runs}, so do not rely on this. {doubts}", "error")
    said = (
        f"Exact samples, from {runs}." if settled.stage == EXACT else f"The emulator converged after {runs}."
    )
    if truth is not None and (coverage := settled.answer.coverage(truth)) < POOR_COVERAGE:
        doubts += (
            f" Yet the truth is within the 95% range on only {coverage:.0%} of the map. The checks judge the "
            "computation, and cannot see that the prior does not suit this rock."
        )
    elif truth is not None:
        said += f" The true rock is within the 95% range on {coverage:.0%} of the map."
    return banner(f"{said} {doubts.strip()}".strip(), "warning" if doubts else "good")


def our_caption(found: Finding, truth: Rock | None) -> str:
    how = (
        f"{found.answer.runs:,} runs"
        if found.stage == EXACT
        else "A regression"
        if found.survey.wells
        else "The prior"
    )
    return _caption(found.answer, how, truth)


def caption(rival: Rival, truth: Rock | None) -> str:
    if rival.answer is None:
        return escape(rival.fault[:120])
    how = (
        f"K, then {counted(rival.members, 'step')}"
        if rival.key == "multiscale"
        else counted(rival.members, "member")
    )
    return _caption(rival.answer, how, truth)


def _caption(answer: Answer, how: str, truth: Rock | None) -> str:
    scored = f"Right on <b>{answer.coverage(truth):.0%}</b>" if truth else f"Spread {answer.spread:.2f}"
    return f'{scored}<br><span class="muted">{how}</span>'

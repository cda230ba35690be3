"""Darcy flow in its own terms: the fields, their error, and the marginals of three methods."""

from html import escape
from typing import Any

import numpy as np

from fastslow.core.wording import joined
from fastslow.problems.darcy import OBSERVATION_POINTS, true_theta
from fastslow.running.run import Run
from fastslow.studies.race import ENTRANTS, Trial, race
from fastslow.studies.snapshots.darcy import SETTLED, DarcyStudy, study
from fastslow_dashboard.components import Action, Controls, Text
from fastslow_dashboard.components.layout import Grid, filling, stack
from fastslow_dashboard.components.text import banner, legend, task_status
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.explore.galleries import Gallery
from fastslow_dashboard.pages.explore.galleries.fields import Fields
from fastslow_dashboard.pages.explore.galleries.words import Settling, verdict
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.plots import style
from fastslow_dashboard.plots.curves import Curves
from fastslow_dashboard.plots.multiples import MarginalGrid
from fastslow_dashboard.runtime.jobs import Job

RIVAL_BUDGET = 40_000  # solves for each, set-up included
RIVALS = {
    "pCN": ("pcn", style.OTHERS[0]),
    "gfALDI": ("aldi", style.OTHERS[1]),
    "Multiscale": ("preconditioned", style.OTHERS[2]),
}
WIDE = '"fields marginals" minmax(230px, 1fr) "fields rivals" auto "fields error" 27% / 5fr 4fr'
NARROW = (
    '"fields fields" 480px "marginals marginals" 330px "rivals rivals" auto "error error" 180px / 1fr 1fr'
)
PRESENTING = '"fields marginals" minmax(300px, 1fr) "fields rivals" auto / 5fr 4fr'


class DarcyGallery(Gallery):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.fields = Fields()
        self.marginals = MarginalGrid("The first 16 marginals", "darcy-marginals")
        self.error = Curves("Relative error of the field", "darcy-error")
        self.rivals = session.task()
        self.trials: dict[str, Trial] = {}
        self.status, self.key, self.footnote = Text(), Text(), Text()
        self._study: DarcyStudy | None = None
        self._drawn: Any = None
        self._settling = Settling(SETTLED)
        self._rivals_due = False
        self._buttons = Controls(
            Action(
                self._offer,
                self.run_rivals,
                "play",
                hidden=lambda: self.rivals.running or not self._missing(),
            ),
            Action("Stop the rivals", self.hide, "stop", hidden=lambda: not self.rivals.running),
            layout="bar",
        )
        self._buttons.stylesheets = [*self._buttons.stylesheets, "button { white-space: normal !important; }"]
        cells = {
            "fields": self.fields.view,
            "marginals": self.marginals.view,
            "rivals": stack(self.key, self._buttons, styles={"gap": "3px"}),
            "error": self.error.view,
        }
        self._grid = Grid(cells, WIDE, NARROW)
        self.view = filling(self.status, self._grid, self.footnote)

    def apply(self, reader: links.Reader) -> None:
        self._drop_rivals()
        self._rivals_due = reader.value("rivals", links.FLAG, False)

    def link(self) -> links.Query:
        return {"rivals": "1"} if self._rivals_due or self.rivals.running or self.trials else {}

    def study(self, run: Run) -> DarcyStudy:
        return study(run)

    def draw(self, study: DarcyStudy) -> None:
        fresh = study is not self._study
        if self._study is not None and (study.problem, study.seed) != (self._study.problem, self._study.seed):
            self._drop_rivals()
        self._study = study
        if self._rivals_due:
            self._rivals_due = False
            self.run_rivals()
        self.trials |= self.rivals.partial or {}
        self.footnote.visible = not self.session.presenting
        self._grid.arrange(*([PRESENTING] if self.session.presenting else [WIDE, NARROW]))
        if fresh:
            self.fields.draw(study)
            self._draw_error(study)
            gap = f"{study.gap:.1%} from the reference's"
            settled = self._settling.judge(study.gap)
            said, kind = verdict(study.estimate, settled, "field", gap, "marginals")
            self.status.html = banner(f"{said} {_two_errors(study)}" if settled else said, kind)
            note = (
                f"There is no exact posterior here. Reference: {study.reference_label}, drawn as Gaussians."
            )
            self.footnote.html = f'<div class="muted">{escape(note)}</div>'
        drawn = self.rivals.partial
        if fresh or drawn is not self._drawn:
            self._drawn = drawn
            self._draw_marginals(study)
        self.key.html = self._legend(study) + self._rivals_status()
        self._buttons.refresh()

    def hide(self) -> None:
        self.rivals.cancel()

    def run_rivals(self) -> None:
        """Each from the start, at ν = 1, on the same mesh and seed as the run."""
        if self._study is None or self.rivals.running or not (missing := self._missing()):
            return
        problem, seed = self._study.problem, self._study.seed
        entrants = [RIVALS[title][0] for title in missing]

        def work(job: Job) -> None:
            for trial in race(problem, entrants, RIVAL_BUDGET, [seed], progress=job.progress, stop=job.stop):
                job.partial = {**(job.partial or {}), trial.entrant.key: trial}

        self.rivals.start(work)
        self.session.request_draw()

    def _drop_rivals(self) -> None:
        self.rivals.drop()
        self.trials = {}

    def _missing(self) -> list[str]:
        """The three methods, less the run's own and any that has finished."""
        estimate = self._study and self._study.estimate
        own = estimate.method if estimate and estimate.nu == 1 else ""
        return [
            title
            for title, (key, _) in RIVALS.items()
            if title != own and not (key in self.trials and self.trials[key].finished)
        ]

    def _offer(self) -> str:
        missing = self._missing() or [""]
        mesh = self._study.problem.recipe[1]["mesh"] if self._study and self._study.problem.recipe else 0
        return (
            f"Add {joined(missing)}: {RIVAL_BUDGET:,} solves{' each' if missing[1:] else ''} at mesh {mesh}"
        )

    def _draw_error(self, study: DarcyStudy) -> None:
        steps, level = study.steps, np.full(2, 100 * study.reference_error)
        lines = [(steps[[0, -1]], level, style.GREY, "dashed")]
        shown, title = study.position_errors, "Error of the field (dashed: the reference's)"
        if study.estimate.stage == "sampling":
            lines.append((steps, 100 * shown, style.SKY + "99", "solid"))
            shown, title = study.mean_errors, "Error of the mean (pale: each step; dashed: reference)"
        self.error.plot.title.text = title
        self.error.draw(steps, 100 * shown, ("step", "error, %"), others=lines)

    def _draw_marginals(self, study: DarcyStudy) -> None:
        reference = study.reference
        self.marginals.background(reference.axes, reference.marginals, study.problem.names, 4, true_theta())
        lines = [
            (trial.densities.marginals, colour) for _, trial, colour in self._rivals() if trial.densities
        ]
        if study.marginals is None:
            self.marginals.draw(lines, (study.estimate.mean, style.RUN))
        else:
            self.marginals.draw([*lines, (study.marginals, style.RUN)])

    def _rivals(self) -> list[tuple[str, Trial, str]]:
        return [
            (title, self.trials[key], colour) for title, (key, colour) in RIVALS.items() if key in self.trials
        ]

    def _legend(self, study: DarcyStudy) -> str:
        entries = [
            (f"This run ({study.estimate.method})", style.RUN, "●" if study.marginals is None else "solid")
        ]
        for title, trial, colour in self._rivals():
            effective = f", {trial.ess:,.0f} effective" if trial.ess > 0 else ""
            entries.append((f"{title}{effective if trial.finished else ', unfinished'}", colour, "solid"))
        return legend([*entries, ("Reference", style.GREY + "77", "■"), ("True value", "inherit", "×")])

    def _rivals_status(self) -> str:
        notes = [f"{ENTRANTS[key].title}: {trial.note}" for key, trial in self.trials.items() if trial.note]
        return task_status(self.rivals) or banner("\n".join(notes), "warning")


def _two_errors(study: DarcyStudy) -> str:
    return (
        f"Its {study.error:.1%} error is against the true rock, which {len(OBSERVATION_POINTS)} noisy readings "
        f"cannot fix: the reference itself is {study.reference_error:.1%} off."
    )

"""The second view: the method merging with its exact-gradient limit, and the rates at which it does."""

import functools
import time
from typing import Any

import param

from fastslow.core.settings import Scale
from fastslow.methods import Multiscale
from fastslow.studies.axes import AXES
from fastslow.studies.convergence import Rate, Rates, refined
from fastslow_dashboard.components import Action, Controls, Field, Heading, Note, Setting, Text
from fastslow_dashboard.components.layout import stack
from fastslow_dashboard.components.text import banner, progress_bar
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.tune.convergence.board import ConvergenceBoard
from fastslow_dashboard.pages.tune.convergence.work import Pair, make_pair
from fastslow_dashboard.pages.views import View
from fastslow_dashboard.runtime.jobs import Job

FINEST, STRIDE = 5.0, 0.5  # levels
BEAT_SECONDS = 0.6  # for which each level stays on show while shrinking
AGREEMENT = 0.15  # of a predicted slope, beyond two standard errors: the settings are small, not zero
REFRESH_SECONDS = 0.4
SHRUNK = ["sigma", "delta", "dt"]
PAIRED = [*AXES, "seed"]
RATED = ["rates_nu", "replicas", "seed"]


def _between(name: str, low: float, high: float) -> Scale:
    return Scale(
        high,
        bounds=(low, high),
        inclusive_bounds=(True, True),
        softbounds=(low, high),
        label=AXES[name],
        doc=Multiscale.param[name].doc,
    )


class ConvergenceState(param.Parameterized):
    level = param.Number(
        0.0, bounds=(0, FINEST), step=0.25, label="All", doc="Each unit halves √Δ, δ and σ² together"
    )
    sigma = _between("sigma", 1e-3, 1)
    delta = Scale(
        0.0,
        allow_zero=True,
        bounds=(0, 1),
        inclusive_bounds=(True, True),
        softbounds=(1e-3, 1),
        label="δ",
        doc=Multiscale.param.delta.doc,
    )
    dt = _between("dt", 2e-5, 0.1)
    J = param.Integer(4, bounds=(1, 64), label="J", doc=Multiscale.param.J.doc)
    nu = param.Number(0.2, bounds=(0, 1), step=0.01, label="ν", doc="Noise, the same for both paths")
    seed = param.Integer(0, bounds=(0, 2**20), label="Seed")
    rates_nu = param.Selector(
        objects={"Without noise": 0, "With noise, ν = 1": 1}, label="Noise of the rates"
    )
    replicas = param.Integer(32, bounds=(4, 256), label="Replicas", doc="More give a surer slope")
    show = param.Selector(objects={"All plots": "all", "Paths": "paths", "Rates": "rates"}, label="Show")


class ConvergenceView(View):
    def __init__(self, session: Session, switch: Field) -> None:
        super().__init__(session, switch, ConvergenceState(), "torus")
        chosen = self.settings
        self.board, self.status = ConvergenceBoard(), Text()
        self.pair_job: Job | None = None
        self.rates_job: Job | None = None
        self.rates = Rates()
        self.pair: Pair | None = None
        self.shrinking = False
        self._paired: Any = None  # the settings of the latest pair that was asked for
        self._rates_due = False
        self._drawn_rates: Any = None
        self._toolbar = Controls(
            switch,
            Action(
                lambda: "Pause" if self.shrinking else "Shrink",
                self.shrink_or_pause,
                lambda: "pause" if self.shrinking else "play",
                True,
                hint="Shrink σ, δ and Δ, level by level (Space)",
            ),
            Setting(chosen, "show", kind="menu"),
            Action(
                lambda: "Stop the rates" if self.measuring else "Continue the rates",
                self.measure_or_stop,
                lambda: "stop" if self.measuring else "play",
                hidden=lambda: self._fitted >= self.rates.replicas,
            ),
            Action(
                "CSV",
                lambda: session.download("rates.csv", self.rates.to_csv()),
                "download",
                hint="The gaps and slopes of the four rates",
                disabled=lambda: self.rates.done < 2,
            ),
            layout="bar",
        )
        self.main = stack(
            self._toolbar,
            self.status,
            self.board.view,
            sizing_mode="stretch_both",
            styles={"gap": "3px", "min-height": "0"},
        )
        self.sidebar.show(
            [
                Note(
                    "The theorems say that, on a torus, the method tends to the dynamics with the exact gradient."
                ),
                Heading("The two paths"),
                Setting(chosen, "level", ends=("coarse", "fine")),
                *(Setting(chosen, name) for name in PAIRED),
                Heading("The four rates"),
                Setting(chosen, "rates_nu", kind="tabs"),
                Setting(chosen, "replicas", kind="text"),
                Note(
                    "Each varies one setting and keeps the others tiny, whatever the sliders say. Its gap is the "
                    "largest root-mean-square distance between the paths up to time 1."
                ),
            ]
        )
        self.when(chosen, ["level"], self._take_level)
        self.when(chosen, [*AXES, "level"], lambda: setattr(self, "shrinking", False))
        self.when(chosen, RATED, self._plan_rates)
        self.when(chosen, ["show"], lambda: None)

    @property
    def measuring(self) -> bool:
        return self._rates_due or (self.rates_job is not None and self.rates_job.running)

    @property
    def _fitted(self) -> int:
        """The replicas behind the slopes on show. Another visitor may have added more since."""
        return self._drawn_rates[0].replicas if self._drawn_rates else 0

    def apply(self, reader: links.Reader) -> None:
        others = ["J", "nu", *RATED, "show"]
        with self.quietly():
            self.restore(["level", *others])
            reader.fill(self.settings, ["level"])
            self._take_level()
            reader.fill(self.settings, [*SHRUNK, *others])
            self.shrinking = False
            self._plan_rates()

    def link(self) -> links.Query:
        return links.write(self.settings, ["level", *AXES, *RATED, "show"])

    def show(self) -> None:
        self.open = True

    def hide(self) -> None:
        self.open = self.shrinking = False
        self._rates_due = self.measuring
        if self.rates_job is not None:
            self.rates_job.cancel()

    def command(self, name: str) -> None:
        chosen = self.settings
        if name == "play":
            self.shrink_or_pause()
        elif name in ("step", "reset"):
            chosen.level = min(chosen.level + STRIDE, FINEST) if name == "step" else 0.0
        elif name in ("next", "back"):
            chosen.show = "paths" if chosen.show == "rates" else "rates"

    def shrink_or_pause(self) -> None:
        self.shrinking = not self.shrinking
        if self.shrinking and self.settings.level >= FINEST:
            self._go_to(0.0)
        self.session.request_draw()

    def measure_or_stop(self) -> None:
        self._rates_due = not self.measuring
        if self.rates_job is not None:
            self.rates_job.cancel()
        self.session.request_draw()

    def draw(self) -> None:
        show = self.settings.show
        self.board.arrange("paths" if show == "all" and self.session.presenting else show)
        if self.open:
            self._follow_sliders()
            if self._rates_due:
                self._start_rates()
        measuring, job = self.measuring, self.rates_job  # read first: the last fits come before the end
        fits = job and job.partial
        if fits is not self._drawn_rates and (fits or self.rates.done < 2):
            self._drawn_rates = fits
            self.board.draw_rates(fits or [])
        self.status.html = self._status(measuring, fits or [])
        self._toolbar.refresh()

    def _status(self, measuring: bool, fits: list[Rate]) -> str:
        job = self.rates_job
        if error := next((each.error for each in (self.pair_job, job) if each and each.error), None):
            return banner(error, "error")
        if self.settings.show == "paths" or (self.settings.show == "all" and self.session.presenting):
            said = ", ".join(f"{AXES[name]} = {getattr(self.settings, name):g}" for name in AXES)
            return banner(said)
        if measuring:
            return progress_bar(f"Rates: {job.label}", job.fraction) if job else progress_bar("Starting")
        if self._fitted < self.rates.replicas:
            return banner(
                f"Stopped with slopes from {self._fitted} of {self.rates.replicas} replicas.", "warning"
            )
        return _verdict(fits)

    def _follow_sliders(self) -> None:
        """One pair is computed at a time, so a drag skips the positions that there was no time for."""
        job = self.pair_job
        finished = job is None or job.finished
        if job is not None and job.partial is not None and job.partial is not self.pair:
            self.pair = job.partial
            self.board.draw_pair(job.partial)
        if not finished:
            return
        if self.shrinking and self._paired == self._asked():
            self._go_to(min(self.settings.level + STRIDE, FINEST))
            self.shrinking = self.settings.level < FINEST
        if (asked := self._asked()) != self._paired:
            window, beat = self.pair.window if self.pair else None, BEAT_SECONDS * self.shrinking

            def work(job: Job) -> None:
                job.partial = make_pair(asked, window)
                self.session.request_draw()
                job.progress(1.0, "")
                job.stop.wait(beat)

            self._paired, self.pair_job = asked, self.session.start_job(work)

    def _asked(self) -> dict[str, Any]:
        return {name: getattr(self.settings, name) for name in PAIRED}

    def _go_to(self, level: float) -> None:
        with self.quietly():
            self.settings.level = level
            self._take_level()

    def _take_level(self) -> None:
        method = refined(self.settings.level)
        self.settings.param.update({name: float(f"{getattr(method, name):.2g}") for name in SHRUNK})

    def _plan_rates(self) -> None:
        chosen = self.settings
        if self.rates_job is not None:
            self.rates_job.cancel()
        self.rates = _shared_rates(chosen.rates_nu, chosen.replicas, chosen.seed)
        self._rates_due = True

    def _start_rates(self) -> None:
        rates = self.rates

        def work(job: Job) -> None:
            fitted_at = 0.0

            def progress(fraction: float, label: str) -> None:
                nonlocal fitted_at
                if rates.done >= 2 and time.monotonic() - fitted_at > REFRESH_SECONDS:
                    job.partial, fitted_at = rates.all(), time.monotonic()
                job.progress(fraction, label)

            try:
                rates.run(progress, threads=job.threads)
            finally:
                job.partial = rates.all()

        self._rates_due, self.rates_job = False, self.session.start_job(work)


@functools.lru_cache(maxsize=8)
def _shared_rates(nu: float, replicas: int, seed: int) -> Rates:
    """One object for all visitors, so that nobody repeats the replicas that were done before they came."""
    return Rates(nu, replicas, seed)


def _verdict(fits: list[Rate]) -> str:
    off = [
        rate.label
        for rate in fits
        if abs(rate.slope - rate.predicted) > AGREEMENT * abs(rate.predicted) + 2 * rate.slope_error
    ]
    if off:
        return banner(
            f"The slope in {' and in '.join(off)} is not the predicted one. Try more replicas.", "warning"
        )
    return banner(
        f"Each slope is within {AGREEMENT:.0%} of its prediction, allowing two standard errors. The settings "
        "are small but not zero, which tends to lower those in δ and σ.",
        "good",
    )

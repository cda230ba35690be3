"""The Tune page."""

from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.tune.bias.page import BiasView
from fastslow_dashboard.pages.tune.convergence.page import ConvergenceView
from fastslow_dashboard.pages.tune.sweep.page import SweepView
from fastslow_dashboard.pages.views import SwitchedPage


class TunePage(SwitchedPage):
    def __init__(self, session: Session) -> None:
        super().__init__(session, {"sweep": SweepView, "bias": BiasView, "convergence": ConvergenceView})

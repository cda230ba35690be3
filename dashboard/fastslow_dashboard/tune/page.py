"""The Tune page."""

from fastslow_dashboard.session import Session
from fastslow_dashboard.switched import SwitchedPage
from fastslow_dashboard.tune.convergence import ConvergenceView
from fastslow_dashboard.tune.sweep import SweepView


class TunePage(SwitchedPage):
    def __init__(self, session: Session) -> None:
        super().__init__(session, {"sweep": SweepView, "convergence": ConvergenceView})

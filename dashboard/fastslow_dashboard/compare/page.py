"""The Compare page."""

from fastslow_dashboard.compare.preconditioning import PreconditioningView
from fastslow_dashboard.compare.race import RaceView
from fastslow_dashboard.session import Session
from fastslow_dashboard.switched import SwitchedPage


class ComparePage(SwitchedPage):
    def __init__(self, session: Session) -> None:
        super().__init__(session, {"preconditioning": PreconditioningView, "race": RaceView})
